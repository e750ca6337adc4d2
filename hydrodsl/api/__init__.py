"""What Python users and the command line call. Import its names from `hydrodsl`."""
