"""The methods, or two stores, side by side."""
