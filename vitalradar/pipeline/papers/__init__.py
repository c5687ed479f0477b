"""The published stages and methods, each as its paper gives it."""
