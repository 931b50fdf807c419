"""What rqt and RViz show."""
