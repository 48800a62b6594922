<?xml version="1.0" encoding="UTF-8"?>
<!-- A chip that holds only the loaders. Boot it, save what they make of it, and you have the layout that they want. -->
<script>
  <target_storage>
    <device id="nand1">
      <config type="nand" chipid="1"/>
      <region id="loaders">
        <config type="boot" start="0"/>
        <source file="loaders.raw" format="raw"/>
        <entity id="xldr"><config type="raw" length="blocksize" replication="4" ecc="rom"/></entity>
        <entity id="rest"><config type="raw"/></entity>
      </region>
    </device>
  </target_storage>
  <actions>
    <action type="store" subtype="raw"><target id="loaders"/></action>
  </actions>
</script>
