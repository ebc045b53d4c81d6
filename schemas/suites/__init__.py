"""The Great Expectations suites that judge the gates' figures, a JSON file a gate."""
