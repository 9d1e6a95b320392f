#include "devices/adapter.hpp"

namespace m2m::devices {
namespace {

/// A meter's logs are in its own directions, so they are not read from a meter that was fitted backwards.
class WithoutLogs final : public Adapter {
public:
    explicit WithoutLogs(std::unique_ptr<Adapter> family) : family_(std::move(family)) {}

    modbus::Result<Fields> identify(Meter& meter) override { return family_->identify(meter); }
    modbus::Result<bool> prepare(Meter& meter, const profile::Group& group) override {
        return family_->prepare(meter, group);
    }
    void drop_impossible(const profile::Group& group, std::span<Value> values) const override {
        family_->drop_impossible(group, values);
    }

private:
    std::unique_ptr<Adapter> family_;
};

std::unique_ptr<Adapter> make_family_adapter(profile::AdapterKind kind) {
    switch (kind) {
        case profile::AdapterKind::pem735:
            return make_pem735_adapter();
        case profile::AdapterKind::dm5000:
            return make_dm5000_adapter();
        case profile::AdapterKind::emmod201:
            return make_emmod201_adapter();
        case profile::AdapterKind::sunspec:
        case profile::AdapterKind::none:
            break;
    }
    return std::make_unique<Adapter>();
}

}  // namespace

std::unique_ptr<Adapter> make_adapter(const profile::Profile& profile) {
    auto adapter = make_family_adapter(profile.adapter);
    if (profile.is_reversed) {
        return std::make_unique<WithoutLogs>(std::move(adapter));
    }
    return adapter;
}

}  // namespace m2m::devices
