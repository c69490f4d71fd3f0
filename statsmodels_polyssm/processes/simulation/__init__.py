"""Drawing paths of any process: `simulator` prepares the arrays, and `stepping` takes the steps."""
