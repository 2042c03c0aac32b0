// Package interop exchanges calls with Kamailio, baresip and Linphone, and
// relays their audio through rtpengine. Run it with "make interop".
//
// The phones are behind nftables NAT, in network namespaces. Where those are not
// allowed, or with STIRGATE_NAMESPACES=off, that run is skipped, and the same
// calls are made on loopback with a NAT in user space for their SIP.
//
// STIRGATE_TRACES names a folder in which to keep the phones' SIP traces and the logs.
package interop
