struct config{{ index }} {
{% for name, size in sizes.items() %}
    static const unsigned n_{{ name }} = {{ size }};
{% endfor %}
{% for name, type in cpp_types.items() %}
    typedef {{ type }} {{ name }}_t;
{% endfor %}
    struct gates : nnet::dense_config {
        static const unsigned n_in = n_features + n_units;
        static const unsigned n_out = 4 * n_units;
        static const unsigned strategy = nnet::{{ kernel }};
        static const unsigned reuse_factor = {{ reuse }};
        static const unsigned n_zeros = {{ node.get_weights("weight").nzeros }};
        static const unsigned multiplier_limit = DIV_ROUNDUP(n_in * n_out, reuse_factor) - n_zeros / reuse_factor;
        typedef sum_t accum_t;
        typedef {{ node.get_weights("weight").type.name }} weight_t;
        typedef {{ node.get_weights("bias").type.name }} bias_t;
        template <class x_T, class y_T> using product = nnet::product::mult<x_T, y_T>;
        template <class data_T, class res_T, class CONFIG_T>
        using kernel = nnet::{{ "DenseLatency" if kernel == "latency" else "DenseResource_rf_leq_nin" }}<data_T, res_T, CONFIG_T>;
    };
};
