// Prints where ns-3's own reader of ns-2 movements has each node, ten times a second.
// Arguments: the file, its number of nodes, and the seconds to follow it for.
#include <cstdio>
#include <cstdlib>

#include "ns3/core-module.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"

int main(int, char** arguments) {
    ns3::NodeContainer nodes(std::atoi(arguments[2]));
    ns3::Ns2MobilityHelper(arguments[1]).Install();
    for (long ms = 0; ms <= 1000 * std::atol(arguments[3]); ms += 100) {
        ns3::Simulator::Schedule(ns3::MilliSeconds(ms), [&nodes, ms] {
            for (unsigned node = 0; node < nodes.GetN(); ++node) {
                auto at = nodes.Get(node)->GetObject<ns3::MobilityModel>()->GetPosition();
                std::printf("%ld %u %.6f %.6f\n", ms, node, at.x, at.y);
            }
        });
    }
    ns3::Simulator::Run();
}
