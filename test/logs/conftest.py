"""For this file, pytest puts its folder on the path, where the tests below find their helpers."""
