"""What is drawn over the window: notices, help, the picker, dialogs and the splash screen."""
