"""Files and stores: the only code that parses or writes them."""
