"""The experiments of the DeePO paper's simulation section, one to a module."""
