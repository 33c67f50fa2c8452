"""The kernel decorators, LSTM inference and the model record."""
