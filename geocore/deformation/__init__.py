"""Movement between the epochs of one network: stable stations, displacements and velocities."""
