"""The worn bridge. It cannot tell a board from the virtual one."""
