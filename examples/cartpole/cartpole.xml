<!-- A 1 kg cart on a 3 m rail, with a uniform 0.6 m pole that is upright at angle 0. -->
<mujoco model="cartpole">
  <option timestep="0.002" integrator="RK4"/>
  <default>
    <geom contype="0" conaffinity="0"/>
  </default>
  <worldbody>
    <light pos="0 -2 3"/>
    <geom name="rail" type="capsule" fromto="-1.6 0 0 1.6 0 0" size="0.01"/>
    <body name="cart">
      <joint name="slider" type="slide" axis="1 0 0" range="-1.5 1.5" damping="0.5"/>
      <geom type="box" size="0.1 0.06 0.04" mass="1"/>
      <body name="pole">
        <joint name="hinge" type="hinge" axis="0 1 0" damping="0.002"/>
        <geom type="capsule" fromto="0 0 0 0 0 0.6" size="0.012" mass="0.2"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="slider" ctrlrange="-10 10"/>
  </actuator>
</mujoco>
