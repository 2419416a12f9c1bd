"""Tables of meter data in any layout. A column's role follows from its title and contents."""
