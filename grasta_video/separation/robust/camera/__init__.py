"""Where the frame lies in the scene.

A *pose* is a 3×3 homography from the pixels of a frame to those of the scene's canvas.
"""
