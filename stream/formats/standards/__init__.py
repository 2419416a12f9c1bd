"""Green Button, IEC 61968-9 and CMEP."""
