"""The layouts of single cameras and simulators, and headerless frames."""
