"""Tables of accounts, prices and other market figures."""
