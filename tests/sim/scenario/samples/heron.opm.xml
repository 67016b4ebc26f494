<?xml version="1.0" encoding="UTF-8"?>
<opm id="CCSDS_OPM_VERS" version="2.0">
 <header>
  <CREATION_DATE>2026-03-01T00:00:00</CREATION_DATE>
  <ORIGINATOR>COELLIPTIC</ORIGINATOR>
 </header>
 <body><segment>
  <metadata>
   <OBJECT_NAME>HERON (DEMO 1)</OBJECT_NAME>
   <OBJECT_ID>2026-001A</OBJECT_ID>
   <CENTER_NAME>EARTH</CENTER_NAME>
   <REF_FRAME>GCRF</REF_FRAME>
   <TIME_SYSTEM>UTC</TIME_SYSTEM>
  </metadata>
  <data>
   <stateVector>
    <EPOCH>2026-03-01T12:00:00</EPOCH>
    <X units="km">-2246.415192493</X>
    <Y units="km">6171.975016095</Y>
    <Z units="km">7827.531297075</Z>
    <X_DOT units="km/s">-6.698951225720</X_DOT>
    <Y_DOT units="km/s">-1.539239020668</Y_DOT>
    <Z_DOT units="km/s">1.006751376853</Z_DOT>
   </stateVector>
   <spacecraftParameters>
    <MASS units="kg">340.0</MASS>
    <DRAG_AREA units="m**2">2.5</DRAG_AREA>
   </spacecraftParameters>
   <maneuverParameters>
    <MAN_EPOCH_IGNITION>2026-02-20T00:00:00</MAN_EPOCH_IGNITION>
    <MAN_DURATION units="s">0.0</MAN_DURATION>
    <MAN_DELTA_MASS units="kg">-0.1</MAN_DELTA_MASS>
    <MAN_REF_FRAME>RTN</MAN_REF_FRAME>
    <MAN_DV_1 units="km/s">0.0</MAN_DV_1>
    <MAN_DV_2 units="km/s">0.001</MAN_DV_2>
    <MAN_DV_3 units="km/s">0.0</MAN_DV_3>
   </maneuverParameters>
  </data>
 </segment></body>
</opm>
