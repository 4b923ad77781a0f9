"""Where does the phase change, and how well is that known?"""
