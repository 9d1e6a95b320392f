#include "mqtt/client.hpp"

#include <fcntl.h>
#include <mqtt/async_client.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <algorithm>
#include <utility>

#include "base/log.hpp"
#include "mqtt/diagnosis.hpp"
#include "mqtt/paho_internals.hpp"

namespace m2m::mqtt {
namespace {

namespace paho = ::mqtt;

constexpr std::chrono::seconds connect_timeout{10};

std::optional<std::uint32_t> number_property(const paho::properties& properties, MQTTPropertyCodes code) {
    const auto& all = properties.c_struct();
    for (const auto& property : std::span{all.array, static_cast<std::size_t>(all.count)}) {
        if (property.identifier == code) {
            const bool short_one = MQTTProperty_getType(code) == MQTTPROPERTY_TYPE_TWO_BYTE_INTEGER;
            return short_one ? property.value.integer2 : property.value.integer4;
        }
    }
    return std::nullopt;
}

std::string text_property(const paho::properties& properties, MQTTPropertyCodes code) {
    const auto& all = properties.c_struct();
    for (const auto& property : std::span{all.array, static_cast<std::size_t>(all.count)}) {
        if (property.identifier == code && property.value.data.len > 0) {
            return {property.value.data.data, static_cast<std::size_t>(property.value.data.len)};
        }
    }
    return {};
}

Incoming to_incoming(const paho::message& message) {
    const auto& properties = message.get_properties();
    Incoming incoming{message.get_topic(), message.get_payload_str(), message.is_retained()};
    if (const auto seconds = number_property(properties, MQTTPROPERTY_CODE_MESSAGE_EXPIRY_INTERVAL)) {
        incoming.expiry = std::chrono::seconds{*seconds};
    }
    incoming.response_topic = text_property(properties, MQTTPROPERTY_CODE_RESPONSE_TOPIC);
    incoming.correlation_data = text_property(properties, MQTTPROPERTY_CODE_CORRELATION_DATA);
    return incoming;
}

/// False if the wait was given up. Throws what the token holds.
bool await(const paho::token_ptr& token, const std::function<bool()>& give_up) {
    const auto end = SteadyClock::now() + connect_timeout + std::chrono::seconds{5};
    while (!token->wait_for(std::chrono::milliseconds{50})) {
        if (give_up() || SteadyClock::now() > end) {
            return false;
        }
    }
    return true;
}

void* context_of(std::uintptr_t ticket) {
    return reinterpret_cast<void*>(ticket);  // NOLINT(performance-no-int-to-ptr): Paho hands it back untouched
}

paho::create_options creation(const config::Mqtt& config) {
    // The session keeps far fewer under way.
    constexpr int buffered = 1000;
    paho::create_options options{config.version == config::Mqtt::Version::v5 ? MQTTVERSION_5 : MQTTVERSION_3_1_1,
                                 buffered};
    options.set_send_while_disconnected(false);
    return options;
}

}  // namespace

struct Client::State final : paho::iaction_listener {
    config::Mqtt config;
    Events events;
    bool v5;
    paho::connect_options options;
    log::RepeatingFault denials{log::Level::error};
    std::unique_ptr<paho::async_client> client;
    bool was_connected = false;
    int socket = -1;  ///< a duplicate, so that its number cannot pass to another when Paho closes its own
    bool holding = false;

    State(const config::Mqtt& mqtt, Events handlers)
        : config(mqtt), events(std::move(handlers)), v5(mqtt.version == config::Mqtt::Version::v5) {}

    /// Paho keeps what a lost connection left in its queue, and would send it first on the next one, ahead of older
    /// records. The old client goes only when the new one exists, or Paho would stop its threads in between.
    void renew_client() {
        auto fresh = std::make_unique<paho::async_client>((config.tls ? "ssl://" : "tcp://") + broker_address(config),
                                                          config.client_id, creation(config), nullptr);
        fresh->set_message_callback(
            [this](const paho::const_message_ptr& message) { events.message(to_incoming(*message)); });
        fresh->set_connection_lost_handler(
            [this](const std::string& /*cause*/) { events.lost(explain_loss(config, 0)); });
        if (v5) {
            fresh->set_disconnected_handler([this](const paho::properties& /*properties*/, paho::ReasonCode reason) {
                events.lost(explain_loss(config, reason));
            });
        }
        client = std::move(fresh);
        was_connected = false;
    }

    static std::uintptr_t ticket_of(const paho::token& token) {
        return reinterpret_cast<std::uintptr_t>(token.get_user_context());
    }
    void on_success(const paho::token& token) override { events.published(ticket_of(token), true, {}); }
    void on_failure(const paho::token& token) override {
        const int reason = token.get_reason_code();
        const bool refused = reason >= MQTTREASONCODE_UNSPECIFIED_ERROR && reason <= 0xFF;
        events.published(ticket_of(token), false,
                         refused ? MQTTReasonCode_toString(static_cast<MQTTReasonCodes>(reason)) : "");
    }

    void set_up_tls() {
        paho::ssl_options tls;
        tls.set_enable_server_cert_auth(true);
        tls.set_verify(true);  // of the host name
        if (!config.ca_file.empty()) {
            tls.set_trust_store(config.ca_file);
        }
        if (!config.cert_file.empty()) {
            tls.set_key_store(config.cert_file);
        }
        if (!config.key_file.empty()) {
            tls.set_private_key(config.key_file);
        }
        options.set_ssl(std::move(tls));
    }

    /// False if the connection did not last.
    bool subscribe(const std::string& filter, const std::function<bool()>& give_up) {
        // With the flag as it was published, the empty message that clears a retained command can be told from one.
        const paho::subscribe_options as_published{false, true};
        bool denied = false;
        try {
            const auto token = v5 ? client->subscribe(filter, 1, as_published) : client->subscribe(filter, 1);
            if (!await(token, give_up)) {
                return false;
            }
            const auto codes = token->get_subscribe_response().get_reason_codes();
            denied = std::any_of(codes.begin(), codes.end(), [](auto code) { return static_cast<int>(code) > 2; });
        } catch (const paho::exception&) {
            if (!client->is_connected()) {
                return false;
            }
            denied = true;
        }
        if (denied) {
            denials.report(
                fmt::format("the broker denied the subscription to {}, so nothing sent there arrives; "
                            "allow it in the broker's access rules",
                            filter));
        }
        return true;
    }
};

Client::Client(const config::Mqtt& config, const std::string& will_topic, Events events)
    : state_(std::make_unique<State>(config, std::move(events))) {
    auto& state = *state_;
    auto& options = state.options;
    // A clean start with no session: commands must not pile up at the broker while the bridge is away.
    options.set_mqtt_version(state.v5 ? MQTTVERSION_5 : MQTTVERSION_3_1_1);
    options.set_clean_session(!state.v5);
    if (state.v5) {
        options.set_clean_start(true);
    }
    options.set_keep_alive_interval(std::chrono::ceil<std::chrono::seconds>(config.keep_alive));
    options.set_connect_timeout(connect_timeout);
    options.set_will(paho::will_options{will_topic, std::string{"offline"}, 1, true});
    if (!config.username.empty()) {
        options.set_user_name(config.username);
    }
    if (!config.password.empty()) {
        options.set_password(config.password);
    }
    if (config.tls) {
        state.set_up_tls();
    }
    state.renew_client();
}

Client::~Client() = default;

Client::Connection Client::connect(const std::vector<std::string>& filters, const std::function<bool()>& give_up) {
    auto& state = *state_;
    const auto failed = [&state](int code) { return Connection{explain_failure(state.config, code)}; };
    Connection connection;
    paho::token_ptr token;
    try {
        if (state.was_connected) {
            state.renew_client();
        }
        token = state.client->connect(state.options);
        for (int tries = 0; tries < 10 && !token->wait_for(std::chrono::milliseconds{3}); ++tries) {
            rouse_receiver();
        }
        if (!await(token, give_up)) {
            return {"the broker at " + broker_address(state.config) + " does not answer"};
        }
        const auto response = token->get_connect_response();
        const auto& properties = response.get_properties();
        connection.receive_maximum =
            std::min<std::size_t>(connection.receive_maximum,
                                  number_property(properties, MQTTPROPERTY_CODE_RECEIVE_MAXIMUM).value_or(0xFFFF));
        connection.largest_packet = number_property(properties, MQTTPROPERTY_CODE_MAXIMUM_PACKET_SIZE).value_or(0);
    } catch (const paho::exception& error) {
        return failed(error.get_return_code() > 0 ? error.get_return_code() : std::max(error.get_reason_code(), 0));
    }
    state.was_connected = true;
    // Paho leaves Nagle's algorithm on and has no option for it, which holds an answer back for 40 ms.
    for (const int descriptor : sockets_to(state.config.port)) {
        set_tcp_option(descriptor, TCP_NODELAY, true);
    }
    for (const auto& filter : filters) {
        if (!state.subscribe(filter, give_up)) {
            disconnect(Duration{100});
            return {explain_loss(state.config, 0)};
        }
    }
    return connection;
}

void Client::disconnect(Duration patience) {
    try {
        state_->client->disconnect(0)->wait_for(patience);
    } catch (const paho::exception& error) {
        log::debug("disconnecting from the broker: {}", error.what());
    }
}

bool Client::publish(const Parcel& parcel, std::uintptr_t ticket) {
    try {
        auto message = std::make_shared<paho::message>(paho::string_ref{parcel.topic}, paho::binary_ref{parcel.payload},
                                                       parcel.qos, parcel.kind == Parcel::Kind::retained);
        if (state_->v5 && !parcel.correlation_data.empty()) {
            message->set_properties({{paho::property::CORRELATION_DATA, parcel.correlation_data}});
        }
        state_->client->publish(std::move(message), context_of(ticket), *state_);
        return true;
    } catch (const paho::exception& error) {
        log::debug("publishing {}: {}", *parcel.topic, error.what());
        return false;
    }
}

void Client::adopt_socket() {
    if (const auto sockets = sockets_to(state_->config.port); sockets.size() == 1) {
        state_->socket = fcntl(sockets.front(), F_DUPFD_CLOEXEC, 0);
    }
}

void Client::release_socket() {
    hold_packets(false);
    if (state_->socket >= 0) {
        close(std::exchange(state_->socket, -1));
    }
}

void Client::hold_packets(bool on) {
    if (state_->socket >= 0 && std::exchange(state_->holding, on) != on) {
        set_tcp_option(state_->socket, TCP_CORK, on);
    }
}

void Client::keep_awake(std::uintptr_t ticket) {
    try {
        // Nobody else sees this, and it needs no permission.
        state_->client->unsubscribe("-", context_of(ticket), *state_);
    } catch (const paho::exception& error) {
        log::debug("keeping the connection awake: {}", error.what());
    }
}

}  // namespace m2m::mqtt
