"""Other programs' formats: BIF, XMLBIF, Hugin NET, GeNIe XDSL, and pgmpy's objects."""
