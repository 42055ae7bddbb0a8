"""Tables, arrays and the files that we write, which belong to no instrument."""
