<?xml version="1.0"?>
<package format="3">
  <name>deepo_ros</name>
  <version>0.1.0</version>
  <description>A ROS 2 controller that learns the LQR gain of the plant it controls, by DeePO.</description>
  <maintainer email="maintainers@example.org">deepo_ros maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>control_msgs</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>lifecycle_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend version_gte="3.5.1">python3-matplotlib</exec_depend>
  <exec_depend version_gte="1.21.2">python3-numpy</exec_depend>
  <exec_depend version_gte="1.8">python3-scipy</exec_depend>
  <exec_depend version_gte="4.57">python3-tqdm</exec_depend>
  <exec_depend version_gte="5.3.1">python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>

  <test_depend>action_msgs</test_depend>
  <test_depend version_gte="6.36">python3-hypothesis</test_depend>
  <test_depend version_gte="6.2.5">python3-pytest</test_depend>
  <test_depend>rosgraph_msgs</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
