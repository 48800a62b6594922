<?xml version="1.0" encoding="UTF-8"?>
<!-- An OMAP35x EVM whose EBOOT finds its settings already saved: each unit's MAC address, device ID and OS partition. -->
<script>
  <target_storage>
    <device id="nand1">
      <config type="nand" chipid="1" board="omap3-evm"/>
      <region id="loaders">
        <config type="boot" start="0"/>
        <source file="loaders.raw" format="raw"/>
        <entity id="xldr"><config type="raw" length="blocksize" replication="4" ecc="rom"/></entity>
        <entity id="eboot"><config type="raw" length="0x3F800"/></entity>
        <!-- BOOT_CFG is the last page of EBOOT's second block. -->
        <entity id="settings"><config type="raw" length="sectorsize"/></entity>
        <entity id="splash"><config type="raw" length="blocksize" replication="8"/></entity>
      </region>
      <region id="os">
        <config type="os"/>
        <entity id="table"><config type="partition_table"/></entity>
        <!-- One page less than os_partition_size below, or EBOOT erases the chip. -->
        <entity id="nk">
          <config type="partition" length="0x17FF800"/>
          <source file="nk.bin" format="bin"/>
        </entity>
        <entity id="storage"><config type="partition"/></entity>
      </region>
      <region id="spare_blocks"><config type="reserved" length="blocksize" replication="41"/></region>
    </device>
  </target_storage>
  <actions>
    <action type="reserve"><target id="spare_blocks"/><params oem_attribute="reserved_readonly"/></action>
    <action type="store" subtype="raw"><target id="loaders"/><params oem_attribute="reserved_readonly"/></action>
    <action type="create_partition"><target id="nk"/><params part_type="bootsection" part_active="false"/></action>
    <action type="create_partition"><target id="storage"/><params part_type="dos32_fat"/></action>
    <action type="store" subtype="raw"><target id="nk"/></action>
    <action type="update_parameter" subtype="offset">
      <target id="settings"/>
      <!-- The signature and the version, and zeros in all else of the 124 bytes. -->
      <params param_name="header" param_type="hex" param_offset="0" param_length="124" param_value="47464342 02000000"/>
      <params param_name="boot_from_nand" param_type="number" param_offset="16" param_length="4" param_value="0x08000020"/>
      <params param_name="debug_over_lan" param_type="number" param_offset="36" param_length="4" param_value="0x15000000"/>
      <params param_name="kitl_flags" param_type="number" param_offset="48" param_length="4" param_value="0x2D"/>
      <params param_name="os_partition_size" param_type="number" param_offset="72" param_length="4" param_value="24MiB"/>
      <params param_name="file_name" param_type="utf16" param_offset="76" param_length="26" param_value="nk.bin"/>
      <params param_name="operating_point" param_type="number" param_offset="120" param_length="4" param_value="4"/>
      <params param_name="device_id" param_type="number" param_offset="68" param_length="4" param_value="${serial}"/>
      <params param_name="mac" param_type="mac" param_offset="102" param_value="${mac}"/>
    </action>
  </actions>
</script>
