"""From a user's harvest tables to arrays by year, sex and age."""
