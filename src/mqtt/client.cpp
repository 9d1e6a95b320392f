#include "mqtt/client.hpp"

#include <algorithm>

#include "mqtt/diagnosis.hpp"

namespace m2m::mqtt {
namespace {

constexpr std::chrono::seconds connect_timeout{10};

const MQTTProperty* find_property(const paho::properties& properties, MQTTPropertyCodes code) {
    const std::span all{properties.c_struct().array, properties.size()};
    const auto found = std::ranges::find(all, code, &MQTTProperty::identifier);
    return found != all.end() ? &*found : nullptr;
}

std::string text_of(const MQTTProperty* property) {
    return property != nullptr ? std::string(property->value.data.data, property->value.data.len) : "";
}

Incoming to_incoming(const paho::message& message) {
    const auto& properties = message.get_properties();
    Incoming incoming{message.get_topic(), message.get_payload_str(), message.is_retained()};
    if (const auto* expiry = find_property(properties, MQTTPROPERTY_CODE_MESSAGE_EXPIRY_INTERVAL)) {
        incoming.expiry = std::chrono::seconds{expiry->value.integer4};
    }
    incoming.response_topic = text_of(find_property(properties, MQTTPROPERTY_CODE_RESPONSE_TOPIC));
    incoming.correlation_data = text_of(find_property(properties, MQTTPROPERTY_CODE_CORRELATION_DATA));
    return incoming;
}

/// False if the wait was given up. Throws what the token holds.
bool await(const paho::token_ptr& token, const std::atomic<bool>& give_up) {
    const auto end = SteadyClock::now() + connect_timeout + std::chrono::seconds{5};
    while (!token->wait_for(std::chrono::milliseconds{50})) {
        if (give_up || SteadyClock::now() > end) {
            return false;
        }
    }
    return true;
}

/// The code with which the broker refused something, or 0. Where MQTT 3.1.1 has no code, Paho makes up 255.
int refusal_code(int reason) {
    return reason >= MQTTREASONCODE_UNSPECIFIED_ERROR && reason < 0xFF ? reason : 0;
}

}  // namespace

Client::Client(config::Mqtt config, const std::string& will_topic, Events events)
    : config_(std::move(config)), events_(std::move(events)) {
    // A clean start with no session: commands must not pile up at the broker while the bridge is away.
    options_.set_mqtt_version(v5_ ? MQTTVERSION_5 : MQTTVERSION_3_1_1);
    options_.set_clean_session(!v5_);
    if (v5_) {
        options_.set_clean_start(true);
    }
    options_.set_keep_alive_interval(std::chrono::ceil<std::chrono::seconds>(config_.keep_alive));
    options_.set_connect_timeout(connect_timeout);
    options_.set_will(paho::will_options{will_topic, std::string{"offline"}, 1, true});
    // Paho leaves out a name, a password or a path that is empty.
    options_.set_user_name(config_.username);
    options_.set_password(config_.password);
    if (config_.tls) {
        paho::ssl_options tls;
        tls.set_enable_server_cert_auth(true);
        tls.set_verify(true);  // This checks the host name.
        tls.set_trust_store(config_.ca_file);
        tls.set_key_store(config_.cert_file);
        tls.set_private_key(config_.key_file);
        options_.set_ssl(std::move(tls));
    }
    renew_client();
}

// Paho keeps what a lost connection left in its queue, and would send it first on the next one, ahead of older records.
// The old client goes only when the new one exists, or Paho would stop its threads in between.
void Client::renew_client() {
    constexpr int buffered = 1000;  // The session has far fewer in flight.
    paho::create_options creation{options_.get_mqtt_version(), buffered};
    creation.set_send_while_disconnected(false);
    client_ = std::make_unique<paho::async_client>((config_.tls ? "ssl://" : "tcp://") + broker_address(config_),
                                                   config_.client_id, creation, nullptr);
    client_->set_message_callback([this](const auto& message) { events_.message(to_incoming(*message)); });
    client_->set_connection_lost_handler([this](const std::string& /*cause*/) { events_.lost(0); });
    if (v5_) {
        client_->set_disconnected_handler([this](const auto& /*properties*/, auto reason) { events_.lost(reason); });
    }
    was_connected_ = false;
}

Client::Connection Client::connect(const std::vector<std::string>& filters, const std::atomic<bool>& give_up) {
    Connection connection;
    try {
        if (was_connected_) {
            renew_client();
        }
        const auto token = client_->connect(options_);
        if (!await(token, give_up)) {
            return {"the broker at " + broker_address(config_) + " does not answer"};
        }
        const auto response = token->get_connect_response();
        if (const auto* limit = find_property(response.get_properties(), MQTTPROPERTY_CODE_RECEIVE_MAXIMUM)) {
            connection.receive_maximum = std::min<std::size_t>(connection.receive_maximum, limit->value.integer2);
        }
        const auto* largest = find_property(response.get_properties(), MQTTPROPERTY_CODE_MAXIMUM_PACKET_SIZE);
        largest_packet_ = largest != nullptr ? largest->value.integer4 : 0;
    } catch (const paho::exception& error) {
        const int code = error.get_return_code() > 0 ? error.get_return_code() : refusal_code(error.get_reason_code());
        return {explain_failure(config_, code)};
    }
    was_connected_ = true;
    if (!std::ranges::all_of(filters, [&](const auto& filter) { return subscribe(filter, give_up); })) {
        disconnect();
        return {explain_loss(config_, 0)};
    }
    return connection;
}

bool Client::subscribe(const std::string& filter, const std::atomic<bool>& give_up) {
    // With the flag as it was published, the empty message that clears a retained command can be told from one.
    const paho::subscribe_options as_published{false, true};
    try {
        const auto token = v5_ ? client_->subscribe(filter, 1, as_published) : client_->subscribe(filter, 1);
        if (!await(token, give_up)) {
            return false;
        }
        if (std::ranges::none_of(token->get_subscribe_response().get_reason_codes(), refusal_code)) {
            return true;
        }
    } catch (const paho::exception&) {
        if (!client_->is_connected()) {
            return false;
        }
    }
    denials_.report("the broker denied the subscription to " + filter +
                    ", so nothing sent there arrives; allow it in the broker's access rules");
    return true;
}

void Client::disconnect() {
    try {
        client_->disconnect(0)->wait_for(Duration{200});
    } catch (const paho::exception& error) {
        log::debug("disconnecting from the broker: {}", error.what());
    }
}

void Client::send(const Message& message) {
    const auto payload = message.make ? share(message.make()) : message.payload;
    constexpr std::size_t header = 16;
    const auto size = header + message.topic->size() + payload->size() + message.correlation_data.size();
    if (largest_packet_ != 0 && size > largest_packet_) {
        return events_.sent(message.id, false, "Packet too large");
    }
    auto* context = reinterpret_cast<void*>(message.id);  // NOLINT(performance-no-int-to-ptr): Paho only hands it back
    try {
        if (message.kind == Message::Kind::probe) {
            client_->unsubscribe(*message.topic, context, *this);  // It needs no permission, and nobody else sees it.
            return;
        }
        const bool retained = message.kind != Message::Kind::result && message.kind != Message::Kind::delivery;
        auto packet = std::make_shared<paho::message>(message.topic, payload, message.qos, retained);
        if (v5_ && !message.correlation_data.empty()) {
            packet->set_properties({{paho::property::CORRELATION_DATA, message.correlation_data}});
        }
        client_->publish(std::move(packet), context, *this);
    } catch (const paho::exception& error) {
        log::debug("publishing {}: {}", *message.topic, error.what());
        events_.sent(message.id, false, {});
    }
}

void Client::on_success(const paho::token& token) {
    events_.sent(reinterpret_cast<std::uintptr_t>(token.get_user_context()), true, {});
}

void Client::on_failure(const paho::token& token) {
    const int code = refusal_code(token.get_reason_code());
    const char* name = MQTTReasonCode_toString(static_cast<MQTTReasonCodes>(code));
    const auto refusal = name != nullptr ? name : fmt::format("reason 0x{:02X}", code);
    events_.sent(reinterpret_cast<std::uintptr_t>(token.get_user_context()), false, code != 0 ? refusal : "");
}

}  // namespace m2m::mqtt
