"""Pictures of counts. They are drawn without pyplot, so they need no display."""
