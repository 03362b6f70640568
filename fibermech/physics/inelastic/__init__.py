"""The laws beyond Hooke's: fibers that yield, go slack or follow a curve, and bonds that soften."""
