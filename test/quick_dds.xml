<?xml version="1.0"?>
<!-- Fast DDS waits 3 s before it repeats an announcement or asks for an acknowledgement, and the
     tests would spend most of their time in those waits. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="quick_participant" is_default_profile="true">
    <rtps><builtin><discovery_config>
      <leaseAnnouncement><sec>0</sec><nanosec>250000000</nanosec></leaseAnnouncement>
    </discovery_config></builtin></rtps>
  </participant>
  <publisher profile_name="quick_writer" is_default_profile="true">
    <times>
      <heartbeatPeriod><sec>0</sec><nanosec>50000000</nanosec></heartbeatPeriod>
    </times>
  </publisher>
</profiles>
