/* (DM)²S as a program, after docs/reference/programs.md. It needs only a C compiler:
 *
 *     cc -O2 -o dm2s examples/programs/dm2s.c
 *     nfp-emulate run topologies/lossy.toml --program ./dm2s
 */

#define _POSIX_C_SOURCE 200809L
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Just enough JSON to read calls, which are always valid. A value is a pointer to its first byte. */

static const char *past_spaces(const char *at) { return at + strspn(at, " \t\r\n"); }

static const char *past_text(const char *at) {
    for (at++; *at != '"'; at++)
        if (*at == '\\') at++;
    return at + 1;
}

static const char *past_value(const char *at) {
    if (*at == '"') return past_text(at);
    if (*at != '{' && *at != '[') return at + strcspn(at, ",]} \t\r\n");
    int depth = 0;
    do {
        depth += (*at == '{' || *at == '[') - (*at == '}' || *at == ']');
        at = *at == '"' ? past_text(at) : at + 1;
    } while (depth);
    return at;
}

/* From a key to its value, or from a value to the next key or item. */
static const char *next(const char *at) {
    at = past_spaces(past_value(at));
    return *at == ',' || *at == ':' ? past_spaces(at + 1) : at;
}

static bool is(const char *value, const char *word) {
    size_t size = strlen(word);
    return *value == '"' && !strncmp(value + 1, word, size) && value[size + 1] == '"';
}

static const char *get(const char *object, const char *key) {
    for (const char *at = past_spaces(object + 1); *at == '"'; at = next(next(at)))
        if (is(at, key)) return next(at);
    return "null";
}

static double number(const char *object, const char *key) { return strtod(get(object, key), NULL); }

static void *checked(void *memory) {
    if (!memory) perror("dm2s"), exit(1);
    return memory;
}

/* An id is printable, so a quote and a backslash are all that can be escaped in it. */
static char *id_at(const char *value) {
    char *id = checked(malloc(past_text(value) - value)), *end = id;
    for (value++; *value != '"'; value++) *end++ = *(value += *value == '\\');
    *end = '\0';
    return id;
}

static void put_id(const char *key, const char *id) {
    printf("\"%s\":\"", key);
    for (; *id; id++) printf(*id == '"' || *id == '\\' ? "\\%c" : "%c", *id);
    putchar('"');
}

/* The node. */

typedef struct {
    double sinr_db, rate_mbps, bandwidth_mhz;
} Link;

typedef struct {
    char *id;
    double newest;    /* the highest serial that it has sent us */
    long since;       /* when its link came, or 0 if it has none */
    Link link;        /* what it has requested, or what we have measured of it */
    double request;   /* the serial of that request */
    const char *told; /* our last answer to it */
    bool measured;    /* whether our own radio has measured it */
    bool taken;
} Peer;

static char *self;
static bool is_nfp, keeping_up;
static double sinr_min_db, links, bandwidth_mhz;
static Peer **peers;
static size_t peer_count;
static long arrivals;

static Peer *asked; /* an SC's choice of NFP, and where that stands */
static Link asked_for;
static double request;
static bool accepted;

static double next_serial;
static int actions;

static Peer *peer_named(const char *value) {
    char *id = id_at(value);
    for (size_t i = 0; i < peer_count; i++)
        if (!strcmp(peers[i]->id, id)) return free(id), peers[i];
    peers = checked(realloc(peers, (peer_count + 1) * sizeof *peers));
    peers[peer_count] = checked(calloc(1, sizeof(Peer)));
    peers[peer_count]->id = id;
    return peers[peer_count++];
}

/* False for a message that a later one from the same sender has overtaken. */
static bool admits(Peer *peer, double serial) {
    if (serial < peer->newest) return false;
    peer->newest = serial;
    return true;
}

static int compare(double a, double b) { return (a > b) - (a < b); }

static int by_rank(const void *left, const void *right) {
    const Peer *a = *(Peer *const *)left, *b = *(Peer *const *)right;
    int order = compare(b->link.rate_mbps, a->link.rate_mbps);
    if (!order) order = compare(a->link.bandwidth_mhz, b->link.bandwidth_mhz);
    return order ? order : strcmp(a->id, b->id);
}

static int by_arrival(const void *a, const void *b) {
    return compare((*(Peer *const *)a)->since, (*(Peer *const *)b)->since);
}

static void sort_peers(int (*order)(const void *, const void *)) {
    if (peers) qsort(peers, peer_count, sizeof *peers, order);
}

static bool usable(const Peer *peer) { return peer->since && peer->link.sinr_db >= sinr_min_db; }

/* To one neighbour, or with none to all. Returns the serial. */
static double send_to(const Peer *to, const char *kind, const char *body) {
    printf("%s{\"type\":\"%s\",", actions++ ? "," : ",\"actions\":[", to ? "send" : "broadcast");
    if (to) put_id("to", to->id), putchar(',');
    printf("\"kind\":\"%s\",\"body\":{%s}}", kind, body);
    return next_serial++;
}

static void put_books(void) {
    const char *comma = "";
    printf(",\"associated\":[");
    sort_peers(by_rank);
    for (size_t i = 0; i < peer_count; i++) {
        const Peer *peer = peers[i];
        if (!peer->taken) continue;
        printf("%s{", comma);
        put_id("nfp", is_nfp ? self : peer->id), putchar(',');
        put_id("sc", is_nfp ? peer->id : self);
        printf(",\"sinr_db\":%.17g,\"rate_mbps\":%.17g,\"bandwidth_mhz\":%.17g}",
               peer->link.sinr_db, peer->link.rate_mbps, peer->link.bandwidth_mhz);
        comma = ",";
    }
    putchar(']');
}

/* Takes the standing requests in rank order, and tells each SC whenever its answer changes. */
static void nfp_decides(void) {
    double taken = 0, used_mhz = 0;
    sort_peers(by_rank);
    for (size_t i = 0; i < peer_count; i++) {
        Peer *sc = peers[i];
        bool fits = used_mhz + sc->link.bandwidth_mhz <= bandwidth_mhz * (1 + 1e-12);
        sc->taken = usable(sc) && taken < links && fits;
        if (sc->taken) taken++, used_mhz += sc->link.bandwidth_mhz;
    }
    sort_peers(by_arrival);
    for (size_t i = 0; i < peer_count; i++) {
        Peer *sc = peers[i];
        const char *kind = sc->taken ? "accept" : "reject";
        if (!sc->since || !strcmp(kind, sc->told)) continue;
        char body[64];
        snprintf(body, sizeof body, "\"request\":%.17g", sc->request);
        send_to(sc, sc->told = kind, body);
    }
}

/* Asks the NFP that it hears best, and no other. */
static void sc_decides(void) {
    Peer *best = NULL;
    sort_peers(by_rank);
    for (size_t i = 0; i < peer_count; i++)
        if (usable(peers[i]) && (!best || peers[i]->link.sinr_db > best->link.sinr_db))
            best = peers[i];
    if (asked && asked != best) send_to(asked, "withdraw", ""), accepted = false;
    /* While keeping up, the NFP measures the link itself, so a new measurement is no news to it. */
    bool is_news = best && !keeping_up && memcmp(&best->link, &asked_for, sizeof(Link));
    if (best && (best != asked || is_news)) {
        char body[128];
        asked_for = best->link;
        snprintf(body, sizeof body, "\"link\":[%.17g,%.17g,%.17g]", asked_for.sinr_db,
                 asked_for.rate_mbps, asked_for.bandwidth_mhz);
        request = send_to(best, "request", body);
    }
    asked = best;
    for (size_t i = 0; i < peer_count; i++) peers[i]->taken = peers[i] == best && accepted;
}

static void on_message(const char *call) {
    Peer *peer = peer_named(get(call, "sender"));
    const char *kind = get(call, "kind"), *body = get(call, "body");
    double serial = number(call, "serial");
    if (!is_nfp) {
        if (asked && number(body, "request") == request && admits(peer, serial))
            accepted = is(kind, "accept");
    } else if (admits(peer, serial)) {
        if (is(kind, "request")) {
            const char *sinr = past_spaces(get(body, "link") + 1), *rate = next(sinr);
            Link said = {strtod(sinr, NULL), strtod(rate, NULL), strtod(next(rate), NULL)};
            if (!peer->measured) peer->link = said;
            peer->request = serial;
            peer->told = "";
            if (!peer->since) peer->since = ++arrivals;
        } else {
            peer->since = 0;
        }
    }
}

static void take(const char *call, const char *type) {
    if (is(type, "start") || is(type, "capacity")) {
        links = number(call, "links");
        bandwidth_mhz = number(call, "bandwidth_mhz");
    }
    if (is(type, "hello")) {
        printf(",\"version\":1,\"heals\":true,\"keeps_up\":true,\"ends_as\":\"dm2s\"");
    } else if (is(type, "start")) {
        self = id_at(get(call, "id"));
        is_nfp = is(get(call, "role"), "nfp");
        keeping_up = *get(call, "keeping_up") == 't';
        sinr_min_db = number(call, "sinr_min_db");
        char body[64];
        snprintf(body, sizeof body, "\"bandwidth_mhz\":%.17g", bandwidth_mhz);
        if (is_nfp) send_to(NULL, "beacon", body);
    } else if (is(type, "message")) {
        on_message(call);
    } else if (is(type, "link")) {
        const char *link = get(call, "link");
        Peer *peer = peer_named(get(link, is_nfp ? "sc" : "nfp"));
        peer->link = (Link){number(link, "sinr_db"), number(link, "rate_mbps"),
                            number(link, "bandwidth_mhz")};
        peer->measured = true;
        if (!is_nfp) peer->since = ++arrivals; /* an NFP waits for a request */
    } else if (is(type, "lost")) {
        Peer *peer = peer_named(get(call, "peer"));
        peer->since = 0, peer->measured = false;
        if (peer == asked) asked = NULL, accepted = false;
    } else if (is(type, "decide")) {
        is_nfp ? nfp_decides() : sc_decides();
    }
}

int main(void) {
    char *line = NULL;
    size_t size = 0;
    while (getline(&line, &size, stdin) > 0) {
        const char *call = past_spaces(line), *type = get(call, "type");
        next_serial = number(call, "next_serial");
        actions = 0;
        printf("{\"call\":%.17g", number(call, "call"));
        take(call, type);
        if (actions) putchar(']');
        if (is(type, "decide")) put_books();
        puts("}");
        fflush(stdout);
    }
    return 0;
}
