"""The books: amounts, orders, inventory, replaces, modes, and the SQLite store that keeps them."""
