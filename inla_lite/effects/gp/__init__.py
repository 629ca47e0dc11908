"""A Matérn field with no mesh, whose nodes are the sites."""
