"""Cut bars of stock into ordered lengths."""
