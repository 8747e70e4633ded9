<?xml version="1.0"?>
<!-- The joints of arm.xml, for `deepo init`. The simulation does not read this file. -->
<robot name="arm">
  <link name="base"/>
  <link name="column"/>
  <link name="upper_arm"/>
  <link name="forearm"/>
  <joint name="waist" type="continuous">
    <parent link="base"/>
    <child link="column"/>
    <axis xyz="0 0 1"/>
    <limit effort="20" velocity="3"/>
  </joint>
  <joint name="shoulder" type="revolute">
    <parent link="column"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-1.5" upper="1.5" effort="30" velocity="3"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0.21 0 0.28"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2" upper="2" effort="12" velocity="3"/>
  </joint>
</robot>
