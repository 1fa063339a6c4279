/* For the software that talks to the timing core. See DATASHEET.md. */
#ifndef TIMING_CORE_H
#define TIMING_CORE_H

{% if core.sigma %}
#include <math.h>
{% endif %}
#include <stdint.h>

#define TIMING_CHANNELS {{ front.channels | length }}
#define TIMING_RECORD_SAMPLES {{ front.record_samples }}
#define TIMING_WINDOW_SAMPLES {{ front.length }}
#define TIMING_SAMPLE_PERIOD_NS {{ core.sample_period_ns }}
#define TIMING_TICK_PS {{ core.tick_ps }}
{% if top == "myproject_axi" %}

{% for flag in rules.Flag %}
#define TIMING_FLAG_{{ flag.name }} {{ flag.value }}u
{% endfor %}

typedef {{ "int" if front.adc.signed else "uint" }}{{ word_bits }}_t timing_sample_t;
typedef uint64_t timing_hit_t;

static inline int32_t timing_ticks(timing_hit_t hit) { return (int32_t)(uint32_t)hit; }
static inline double timing_ns(timing_hit_t hit) { return timing_ticks(hit) * (TIMING_TICK_PS / 1000.0); }
static inline unsigned timing_flags(timing_hit_t hit) { return (unsigned)(hit >> 32) & 0xffu; }
static inline unsigned timing_channel(timing_hit_t hit) { return (unsigned)(hit >> 48); }
{% if core.sigma %}
static inline unsigned timing_sigma_code(timing_hit_t hit) { return (unsigned)(hit >> 40) & 0xffu; }
static inline double timing_sigma_ns(timing_hit_t hit) {
    return exp2(timing_sigma_code(hit) / {{ coding.CODES_PER_OCTAVE }}.0) * (TIMING_TICK_PS / 1000.0);
}
{% endif %}
{% endif %}

#endif
