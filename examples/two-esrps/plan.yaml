# Two ESRPs, eleven PSAPs and an IMR: the setting of NENA STA-003 §3.3.
# Every place and number is invented.
zone: America/New_York
reviewed: 2026-12-01
last_resort: Default_Route_Call_Queue

agencies:
  - name: ESRP A
    queues:
      - {name: Default_Route_Call_Queue, kind: default-route}
      - {name: Shared_Default_Route_Call_Queue, kind: default-route}
  - name: ESRP B # serves PSAPs H to K
    queues:
      - {name: National_Disaster_Call_Queue, kind: disaster}
  - name: Regional Authority
    queues:
      - {name: Regional_Disaster_Call_Queue, kind: disaster}
  - name: State Office
    queues:
      - {name: State_Disaster_Call_Queue, kind: disaster}

  - name: PSAP A
    hours: ["Mon 09:00-24:00", "Tue 10:00-24:00", "Wed-Sun 09:00-24:00"]
    admin_numbers: ["202-555-0100"]
    queues:
      - {name: PSAP_A_Standard_Operations_Call_Queue, threshold: 10, max_wait: 45s}
      - {name: PSAP_A_Default_Route_Call_Queue, kind: default-route}
  - name: PSAP B
    queues:
      - PSAP_B_Standard_Operations_Call_Queue
      - {name: PSAP_B_Default_Route_Call_Queue, kind: default-route}
      - {name: PSAP_B_After_Hours_Call_Queue_For_PSAP_A, kind: diversion}
      - {name: PSAP_B_Maintenance_Call_Queue_For_PSAP_A, kind: diversion}
      - {name: PSAP_B_Make_Busy_Call_Queue_For_PSAP_A, kind: diversion}
      - {name: PSAP_B_Evacuation_Call_Queue_For_PSAP_A, kind: diversion}
      - {name: PSAP_B_Unmanned_Call_Queue_For_PSAP_A, kind: diversion}
      - {name: PSAP_B_Service_Disruption_Call_Queue_For_PSAP_A, kind: diversion}
  - name: PSAP C
    queues:
      - PSAP_C_Standard_Operations_Call_Queue
      - {name: PSAP_C_Default_Route_Call_Queue, kind: default-route}
      - {name: PSAP_C_After_Hours_Call_Queue_For_PSAP_A, kind: diversion}
      - {name: PSAP_C_Maintenance_Call_Queue_For_PSAP_A, kind: diversion}
      - {name: PSAP_C_Make_Busy_Call_Queue_For_PSAP_A, kind: diversion}
      - {name: PSAP_C_Evacuation_Call_Queue_For_PSAP_A, kind: diversion}
      - {name: PSAP_C_Unmanned_Call_Queue_For_PSAP_A, kind: diversion}
      - {name: PSAP_C_Service_Disruption_Call_Queue_For_PSAP_A, kind: diversion}
  - name: PSAP D
    queues:
      - PSAP_D_Standard_Operations_Call_Queue
      - {name: PSAP_D_After_Hours_Call_Queue_For_PSAP_A, kind: diversion}
      - {name: PSAP_D_Maintenance_Call_Queue_For_PSAP_A, kind: diversion}
      - {name: PSAP_D_Make_Busy_Call_Queue_For_PSAP_A, kind: diversion}
      - {name: PSAP_D_Evacuation_Call_Queue_For_PSAP_A, kind: diversion}
  - name: IMR
    queues:
      - {name: IMR_Standard_Call_Queue, kind: imr}
      - {name: IMR_Default_Route_Call_Queue, kind: imr}
      - {name: IMR_Disaster_Call_Queue, kind: imr}
      - {name: IMR_After_Hours_Call_Queue_For_PSAP_A, kind: imr}
      - {name: IMR_Maintenance_Call_Queue_For_PSAP_A, kind: imr}
      - {name: IMR_Make_Busy_Call_Queue_For_PSAP_A, kind: imr}
      - {name: IMR_Evacuation_Call_Queue_For_PSAP_A, kind: imr}
      - {name: IMR_Unmanned_Call_Queue_For_PSAP_A, kind: imr}
      - {name: IMR_Service_Disruption_Call_Queue_For_PSAP_A, kind: imr}
  - {name: PSAP E, queues: [PSAP_E_Standard_Operations_Call_Queue]}
  - {name: PSAP F, queues: [PSAP_F_Standard_Operations_Call_Queue]}
  - {name: PSAP G, queues: [PSAP_G_Standard_Operations_Call_Queue]}
  - {name: PSAP H, queues: [PSAP_H_Standard_Operations_Call_Queue]}
  - {name: PSAP I, queues: [PSAP_I_Standard_Operations_Call_Queue]}
  - {name: PSAP J, queues: [PSAP_J_Standard_Operations_Call_Queue]}
  - {name: PSAP K, queues: [PSAP_K_Standard_Operations_Call_Queue]}
  - name: Public Works
  - name: County Hospital

# "for" names the labels of the rules that an agreement covers.
agreements:
  - from: PSAP A
    to: [PSAP B, PSAP C, IMR]
    for: [evacuation, unreachable, make busy, threshold, after hours, maintenance]
  - from: PSAP A
    to: PSAP D
    for: [evacuation, make busy, after hours, maintenance]
  - from: PSAP A
    to: [Regional Authority, State Office, IMR]
    for: regional disaster
  - from: [PSAP B, PSAP C, PSAP D, PSAP E, PSAP F, PSAP G]
    to: [Regional Authority, State Office, ESRP B, IMR]
    for: widespread disaster
  - from: [PSAP B, PSAP C, PSAP D, PSAP E, PSAP F, PSAP G, PSAP H, PSAP I, PSAP J, PSAP K]
    to: IMR
    for: announcement
  - from: [PSAP A, PSAP B, PSAP C, PSAP D, PSAP E, PSAP F, PSAP G]
    to: [PSAP A, PSAP B, PSAP C, PSAP D, PSAP E, PSAP F, PSAP G]
    for: disaster # one that a coordinator declares

rules: "*.rules"
boundaries:
  - file: boundaries.geojson
defaults: [numbers.csv, esns.csv]
trunks:
  - {name: Wireline North, default: PSAP B, line: wireline}
  - {name: Wireless South, default: PSAP C, line: wireless}
