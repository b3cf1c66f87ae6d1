"""What cpkit has to tell its user, as data. The words are made last, for whoever reads them."""
