"""Writing accepted deliveries, all or nothing."""
