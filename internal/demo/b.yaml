# The provider whose customers forward their calls.
trunks:
  provider-a: {kind: peer, contact: "Provider A, noc@a.example.com", from: "${A-B}", to: "udp://${A-B}"}
  provider-c: {kind: peer, from: "${B-C}", to: "udp://${B-C}"}
  office: {kind: customer, from: "${PBX}", to: "udp://${PBX}", numbers: +13125550113, contact: "Example Office, it@office.example.com"}
  clinic: {kind: customer, from: "${PBX.identity}", to: "udp://${PBX.identity}", numbers: +13125550120, forwarding: identity}
  garage: {kind: customer, from: "${PBX.unknown}", to: "udp://${PBX.unknown}", numbers: +13125550130, forwarding: unknown}
  switch: {kind: core, from: "${switch}", to: "udp://${switch}", numbers: +13125550140, caller_ids: +13125550113}
  dialler: {kind: customer, from: "${dialler}", numbers: +13125550150, contact: "Example Leads, +1 312 555 0150"}
  wholesaler: {kind: peer, from: "${wholesaler}", contact: "Example Wholesale, abuse@wholesale.example.com"}
translations: {"+18005550100": "+14155550114"}
routes:
  - {from: [provider-a, office], prefix: "+1628", to: switch}
  - {from: provider-a, prefix: "+1415", to: provider-c}
  - {to: provider-c}
