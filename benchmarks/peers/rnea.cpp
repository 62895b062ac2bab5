// Pinocchio's rnea on the open tree of open_tree.py, with no Python in the way.
#include <pinocchio/algorithm/rnea.hpp>
#include <time.h>

namespace pin = pinocchio;
using Eigen::Vector3d;
using Numbers = Eigen::Map<const Eigen::VectorXd>;

static pin::Inertia body(double mass, double height, const Vector3d& moments) {
    return pin::Inertia(mass, Vector3d(0, 0, height), Eigen::Matrix3d(moments.asDiagonal()));
}

static pin::Model open_tree(const double* feet) {
    const pin::SE3 here = pin::SE3::Identity();
    const Vector3d rod = Vector3d(1, 1, 0) * 0.28 * 0.28 / 12;
    pin::Model model;
    auto platform = model.addJoint(0, pin::JointModelFreeFlyer(), here, "platform");
    model.appendBodyToJoint(platform, body(3, 0.02, Vector3d(0.035, 0.035, 0.065)));
    for (int leg = 0; leg < 6; leg++) {
        const std::string k = std::to_string(leg);
        const pin::SE3 foot(Eigen::Matrix3d::Identity(), Vector3d(feet + 3 * leg));
        auto roll = model.addJoint(0, pin::JointModelRX(), foot, "roll" + k);
        auto pitch = model.addJoint(roll, pin::JointModelRY(), here, "pitch" + k);
        auto slide = model.addJoint(pitch, pin::JointModelPZ(), here, "slide" + k);
        model.appendBodyToJoint(pitch, body(0.8, 0.14, 0.8 * rod));
        model.appendBodyToJoint(slide, body(0.3, -0.14, 0.3 * rod));
    }
    return model;
}

static long long now_ns() {
    timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

// Each call is timed alone, as pmctl's stopwatch does. A row of `seconds` is the clock's cost, then the call's.
extern "C" void time_rnea(const double* feet, const double* q, const double* v, const double* a, double* tau,
                          double* seconds, long calls) {
    const pin::Model model = open_tree(feet);
    pin::Data data(model);
    const Eigen::VectorXd qs = Numbers(q, model.nq), vs = Numbers(v, model.nv), as = Numbers(a, model.nv);
    for (long n = 0; n < calls; n++) {
        const long long first = now_ns(), second = now_ns();
        pin::rnea(model, data, qs, vs, as);
        seconds[2 * n + 1] = 1e-9 * (now_ns() - second);
        seconds[2 * n] = 1e-9 * (second - first);
    }
    Eigen::Map<Eigen::VectorXd>(tau, model.nv) = data.tau;
}
