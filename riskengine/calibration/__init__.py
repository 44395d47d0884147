"""From quotes and history to the state of the market and its risk factors."""
