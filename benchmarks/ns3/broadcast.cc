// Poisson broadcasts of 100 bytes on 802.11a at 6 Mbit/s, as ns-3 carries them.
// Arguments: NFPs, SCs, frames a second from each, seconds, and 1 if nodes of one role are hidden
// from each other. It prints the shares delivered to SCs and to NFPs, and the mean delay in ms.
#include <cstdio>
#include <cstdlib>
#include <unordered_map>

#include "ns3/core-module.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"
#include "ns3/propagation-module.h"
#include "ns3/wifi-module.h"

using namespace ns3;

struct Experiment {
    unsigned nfps, scs;
    double rate, seconds;
    double offered[2] = {}, arrived[2] = {}, delay_s = 0;  // by whether the sender is an SC
    std::unordered_map<uint64_t, std::pair<bool, double>> sent;
    Ptr<ExponentialRandomVariable> gaps = CreateObject<ExponentialRandomVariable>();

    bool IsSc(Ptr<NetDevice> device) const { return device->GetNode()->GetId() >= nfps; }

    void Wait(Ptr<NetDevice> device) {
        Simulator::Schedule(Seconds(gaps->GetValue(1 / rate, 0)), &Experiment::Speak, this, device);
    }

    void Speak(Ptr<NetDevice> device) {
        double now = Simulator::Now().GetSeconds();
        if (now > seconds) return;
        auto frame = Create<Packet>(100);
        sent[frame->GetUid()] = {IsSc(device), now};
        offered[IsSc(device)] += IsSc(device) ? nfps : scs;
        device->Send(frame, device->GetBroadcast(), 0x88b5);
        Wait(device);
    }

    bool Hear(Ptr<NetDevice> device, Ptr<const Packet> frame, uint16_t, const Address&) {
        auto [from_sc, at] = sent.at(frame->GetUid());
        if (from_sc == IsSc(device)) return true;
        arrived[from_sc] += 1;
        delay_s += Simulator::Now().GetSeconds() - at;
        return true;
    }
};

int main(int, char** words) {
    Experiment run{unsigned(std::atoi(words[1])), unsigned(std::atoi(words[2])), std::atof(words[3]),
                   std::atof(words[4])};
    NodeContainer nodes(run.nfps + run.scs);
    MobilityHelper().Install(nodes);
    auto losses = CreateObject<MatrixPropagationLossModel>();
    for (unsigned a = 0; a < nodes.GetN(); ++a) {
        for (unsigned b = 0; b < a; ++b) {
            bool hidden = std::atoi(words[5]) && (a < run.nfps) == (b < run.nfps);
            losses->SetLoss(nodes.Get(a)->GetObject<MobilityModel>(),
                            nodes.Get(b)->GetObject<MobilityModel>(), hidden ? 300 : 70);
        }
    }
    auto air = CreateObject<YansWifiChannel>();
    air->SetPropagationLossModel(losses);
    air->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    YansWifiPhyHelper radio;
    radio.SetErrorRateModel("ns3::NistErrorRateModel");
    radio.SetChannel(air);
    WifiMacHelper adhoc;
    adhoc.SetType("ns3::AdhocWifiMac");
    WifiHelper standard;
    standard.SetStandard(WIFI_STANDARD_80211a);
    standard.SetRemoteStationManager("ns3::ConstantRateWifiManager", "NonUnicastMode",
                                     StringValue("OfdmRate6Mbps"));
    auto devices = standard.Install(radio, adhoc, nodes);
    for (auto device = devices.Begin(); device != devices.End(); ++device) {
        (*device)->SetReceiveCallback(MakeCallback(&Experiment::Hear, &run));
        run.Wait(*device);
    }
    Simulator::Stop(Seconds(run.seconds + 1));
    Simulator::Run();
    std::printf("%f %f %f\n", run.arrived[0] / run.offered[0], run.arrived[1] / run.offered[1],
                1000 * run.delay_s / (run.arrived[0] + run.arrived[1]));
}
