"""What a controller is: plain, frozen data, and the constants that tune every controller."""
