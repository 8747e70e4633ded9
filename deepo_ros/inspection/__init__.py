"""`deepo inspect`: what a checkpoint has learnt, judged on its own model. Needs no ROS."""
