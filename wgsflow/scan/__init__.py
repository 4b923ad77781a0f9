"""What does the scan file say, and is it valid?"""
