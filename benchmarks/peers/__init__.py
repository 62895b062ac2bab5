"""What pmctl is measured against."""
