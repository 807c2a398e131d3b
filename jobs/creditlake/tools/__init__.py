"""What a person does with a lake that jobs have filled."""
