"""What the readers of record-by-record formats share: fields, XML and the tables they fill."""
