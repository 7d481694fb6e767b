# A maze of 3 x 3 m for robots with no lidar. Its passages are 0.7 m wide, and docks fit in its dead ends.
image: maze.png
resolution: 0.025
origin: [0.0, 0.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
