<!--
  A three-joint arm with a 0.5 kg tool. The waist turns about the vertical, and the shoulder and
  the elbow lift. At angle 0 the upper arm rises at 53 degrees, and the forearm is level.
  armature is a geared motor's inertia, and frictionloss is dry friction in N m.
-->
<mujoco model="arm">
  <option timestep="0.002" integrator="implicitfast"/>
  <default>
    <geom contype="0" conaffinity="0"/>
    <!-- MuJoCo's friction is soft by default, and a joint under it would creep and not stick. -->
    <joint type="hinge" solreffriction="0.004 1" solimpfriction="0.9999 0.9999 0.001"/>
  </default>
  <worldbody>
    <light pos="0 -2 3"/>
    <body name="column">
      <joint name="waist" axis="0 0 1" armature="0.08" damping="0.5" frictionloss="0.4"/>
      <geom type="cylinder" fromto="0 0 0 0 0 0.2" size="0.06" mass="3"/>
      <body name="upper_arm" pos="0 0 0.2">
        <joint name="shoulder" axis="0 -1 0" armature="0.08" damping="0.5" frictionloss="0.4"/>
        <geom type="capsule" fromto="0 0 0 0.21 0 0.28" size="0.035" mass="1.5"/>
        <body name="forearm" pos="0.21 0 0.28">
          <joint name="elbow" axis="0 -1 0" armature="0.04" damping="0.3" frictionloss="0.2"/>
          <geom type="capsule" fromto="0 0 0 0.3 0 0" size="0.025" mass="0.8"/>
          <geom name="tool" type="sphere" pos="0.3 0 0" size="0.04" mass="0.5"/>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="waist" ctrlrange="-20 20"/>
    <motor joint="shoulder" ctrlrange="-30 30"/>
    <motor joint="elbow" ctrlrange="-12 12"/>
  </actuator>
</mujoco>
