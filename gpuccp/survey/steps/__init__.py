"""What can be done to a survey's traces on their way in. Each is a :class:`~gpuccp.survey.pieces.Step`."""
