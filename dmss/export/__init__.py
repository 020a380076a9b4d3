"""Models for programs that run without dmss or PyTorch."""
