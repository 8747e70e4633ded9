"""The FollowJointTrajectory action: its goals, their tolerances, and the server."""
