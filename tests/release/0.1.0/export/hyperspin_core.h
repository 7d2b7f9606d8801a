/* The hyperspin core's registers. Addresses are in bytes; every access is one 32-bit word. */
#ifndef HYPERSPIN_CORE_H
#define HYPERSPIN_CORE_H

#include <stdint.h>

/* The build. */
#define HYPERSPIN_SPINS 9
#define HYPERSPIN_DIM 3
#define HYPERSPIN_LANES 4
#define HYPERSPIN_WEIGHT_BITS 3
#define HYPERSPIN_ADC_BITS 14
#define HYPERSPIN_DAC_BITS 16
#define HYPERSPIN_WORD_BITS 18
#define HYPERSPIN_EQUALIZER_BITS 20
#define HYPERSPIN_PHASES 4
#define HYPERSPIN_ADDRESS_BITS 11
#define HYPERSPIN_SLOT_BITS 4
#define HYPERSPIN_HAS_CHAIN 1
#define HYPERSPIN_HAS_INTEGRAL 1
#define HYPERSPIN_HAS_CHAOTIC 1
#define HYPERSPIN_HAS_ROW_GAINS 1
#define HYPERSPIN_HAS_METRIC 1
#define HYPERSPIN_HAS_MOMENTUM 1
#define HYPERSPIN_HAS_MONITOR 1

/* What the registers that describe this build must read. */
#define HYPERSPIN_EXPECTED_IDENTITY 0x48595350u
#define HYPERSPIN_EXPECTED_VERSION 0x1u
#define HYPERSPIN_EXPECTED_MAX_SPINS 0x9u
#define HYPERSPIN_EXPECTED_MAX_DIM 0x3u
#define HYPERSPIN_EXPECTED_LANES 0x4u
#define HYPERSPIN_EXPECTED_WIDTHS 0x12100e03u
#define HYPERSPIN_EXPECTED_BUILD 0x414u
#define HYPERSPIN_EXPECTED_FEATURES 0x7fu

/* Two's-complement formats: bits in all, and bits after the point. */
#define HYPERSPIN_FORMAT_ADC_WIDTH 14
#define HYPERSPIN_FORMAT_ADC_FRACTION 13
#define HYPERSPIN_FORMAT_AMPLITUDE_WIDTH 18
#define HYPERSPIN_FORMAT_AMPLITUDE_FRACTION 17
#define HYPERSPIN_FORMAT_SAMPLE_WIDTH 14
#define HYPERSPIN_FORMAT_SAMPLE_FRACTION 13
#define HYPERSPIN_FORMAT_POWER_WIDTH 18
#define HYPERSPIN_FORMAT_POWER_FRACTION 16
#define HYPERSPIN_FORMAT_COEFFICIENT_WIDTH 18
#define HYPERSPIN_FORMAT_COEFFICIENT_FRACTION 14
#define HYPERSPIN_FORMAT_FACTOR_WIDTH 18
#define HYPERSPIN_FORMAT_FACTOR_FRACTION 16
#define HYPERSPIN_FORMAT_FIELD_WIDTH 18
#define HYPERSPIN_FORMAT_FIELD_FRACTION 17
#define HYPERSPIN_FORMAT_LOOP_GAIN_WIDTH 18
#define HYPERSPIN_FORMAT_LOOP_GAIN_FRACTION 12
#define HYPERSPIN_FORMAT_STEP_WIDTH 18
#define HYPERSPIN_FORMAT_STEP_FRACTION 17
#define HYPERSPIN_FORMAT_STATE_WIDTH 25
#define HYPERSPIN_FORMAT_STATE_FRACTION 20
#define HYPERSPIN_FORMAT_STATE_OPERAND_WIDTH 18
#define HYPERSPIN_FORMAT_STATE_OPERAND_FRACTION 13
#define HYPERSPIN_FORMAT_Y_WIDTH 23
#define HYPERSPIN_FORMAT_Y_FRACTION 20
#define HYPERSPIN_FORMAT_Y_OPERAND_WIDTH 18
#define HYPERSPIN_FORMAT_Y_OPERAND_FRACTION 15
#define HYPERSPIN_FORMAT_DAC_WIDTH 16
#define HYPERSPIN_FORMAT_DAC_FRACTION 15

/* [ro] The letters HYSP. */
#define HYPERSPIN_REG_IDENTITY 0x00u
/* [ro] Version of this table. */
#define HYPERSPIN_REG_VERSION 0x04u
/* [ro] Largest N of this build. */
#define HYPERSPIN_REG_MAX_SPINS 0x08u
/* [ro] Largest D of this build. */
#define HYPERSPIN_REG_MAX_DIM 0x0cu
/* [ro] Columns of J handled in one clock. */
#define HYPERSPIN_REG_LANES 0x10u
/* [ro] From the lowest byte: weight, ADC, DAC and multiplier bits. */
#define HYPERSPIN_REG_WIDTHS 0x14u
/* [ro] From the lowest byte: equalizer bits, schedule rows, 1 if it truncates. */
#define HYPERSPIN_REG_BUILD 0x18u
/* [ro] The blocks that were built. */
#define HYPERSPIN_REG_FEATURES 0x1cu
#define HYPERSPIN_FEATURES_CHAIN 0x1u
#define HYPERSPIN_FEATURES_INTEGRAL 0x2u
#define HYPERSPIN_FEATURES_CHAOTIC 0x4u
#define HYPERSPIN_FEATURES_ROW_GAINS 0x8u
#define HYPERSPIN_FEATURES_METRIC 0x10u
#define HYPERSPIN_FEATURES_MOMENTUM 0x20u
#define HYPERSPIN_FEATURES_MONITOR 0x40u
/* [rw] run lets samples in; the others switch a loaded table on. */
#define HYPERSPIN_REG_CONTROL 0x20u
#define HYPERSPIN_CONTROL_RUN 0x1u
#define HYPERSPIN_CONTROL_ROW_GAINS 0x2u
#define HYPERSPIN_CONTROL_METRIC 0x4u
/* [pulse] Back to trip 0: resets schedule, u, e, the mean, the previous samples, monitor, counters and
 * flags. J, Y and the tables stay. */
#define HYPERSPIN_REG_RESTART 0x24u
/* [w1c] Set when the counter of the same cause counts. */
#define HYPERSPIN_REG_FLAGS 0x28u
#define HYPERSPIN_FLAGS_OVERRUN 0x1u
#define HYPERSPIN_FLAGS_FRAMING 0x2u
#define HYPERSPIN_FLAGS_ADC_CLIP 0x4u
#define HYPERSPIN_FLAGS_DAC_CLIP 0x8u
#define HYPERSPIN_FLAGS_SATURATION 0x10u
/* [rw] N in use. */
#define HYPERSPIN_REG_SPINS 0x30u
/* [rw] D in use, annealed components included. */
#define HYPERSPIN_REG_DIM 0x34u
/* [rw] Components below this take coupling, the others extra_coupling. */
#define HYPERSPIN_REG_KEPT 0x38u
/* [rw] The equalizer measures and corrects the components below this. */
#define HYPERSPIN_REG_WATCHED 0x3cu
/* [rw] Rows of the schedule in use. */
#define HYPERSPIN_REG_PHASES 0x40u
/* [rw] Without row gains, J·v is divided by 2 to this power, 0 to 31. */
#define HYPERSPIN_REG_FIELD_SHIFT 0x44u
/* [rw] Multiplies S² (b²β). Format: coefficient. */
#define HYPERSPIN_REG_SATURATION 0x48u
/* [rw] Passes the chain's gain on to the light in the fibre (a). Format: coefficient. */
#define HYPERSPIN_REG_BYPASS 0x4cu
/* [rw] Multiplies Y₁² − Y₂² (δ_eq). Format: coefficient. */
#define HYPERSPIN_REG_CHAIN_STRENGTH 0x50u
/* [rw] u stays within ± this. Format: state. */
#define HYPERSPIN_REG_TRIM_LIMIT 0x54u
/* [rw] Least e. Format: state. */
#define HYPERSPIN_REG_GAIN_MIN 0x58u
/* [rw] Greatest e. Format: state. */
#define HYPERSPIN_REG_GAIN_MAX 0x5cu
/* [ro] Trips completed. */
#define HYPERSPIN_REG_TRIPS 0x60u
/* [ro] Clocks in which a sample was offered and had to wait. */
#define HYPERSPIN_REG_OVERRUNS 0x64u
/* [ro] Trips dropped for a misplaced tlast. */
#define HYPERSPIN_REG_FRAMING_ERRORS 0x68u
/* [ro] Samples at either end of the ADC's range. */
#define HYPERSPIN_REG_ADC_CLIPS 0x6cu
/* [ro] Words that were beyond the DAC's range. */
#define HYPERSPIN_REG_DAC_CLIPS 0x70u
/* [ro] Trips in which a number inside the datapath saturated. */
#define HYPERSPIN_REG_SATURATED_TRIPS 0x74u
/* [ro] The trip of the best state, from 0; all ones while there is none. */
#define HYPERSPIN_REG_BEST_TRIP 0x80u
/* [ro] sᵀJs of the best state, in weight units: bits 0 to 31. */
#define HYPERSPIN_REG_BEST_ALIGNMENT_LOW 0x84u
/* [ro] Bits 32 to 63 of the same, signed. */
#define HYPERSPIN_REG_BEST_ALIGNMENT_HIGH 0x88u

/* [wo] One row per phase. */
#define HYPERSPIN_SCHEDULE(phase, word) (0x100u + ((uint32_t)(phase) << 6) + ((uint32_t)(word) << 2))
/* [wo] G, in format factor. */
#define HYPERSPIN_METRIC(row, column) (0x200u + ((uint32_t)(row) << 4) + ((uint32_t)(column) << 2))
/* [ro] The best state: bit q mod 32 of word q div 32 is set where spin q is negative. Bits from N on
 * mean nothing. */
#define HYPERSPIN_BEST_SIGNS(word) (0x240u + ((uint32_t)(word) << 2))
/* [wo] The mantissa from bit 0, in format factor and not negative; the field shift from bit 24. */
#define HYPERSPIN_ROW_GAINS(spin) (0x280u + ((uint32_t)(spin) << 2))
/* [wo] The two equalizers between spins link and link + 1, in format y. */
#define HYPERSPIN_Y(link, member) (0x300u + ((uint32_t)(link) << 3) + ((uint32_t)(member) << 2))
/* [wo] Two's-complement weights in slots of 2, 4, 8 or 16 bits from bit 0, starting at column
 * pass·lanes + word·slots. */
#define HYPERSPIN_WEIGHTS(row, pass, word) (0x400u + ((uint32_t)(row) << 4) + ((uint32_t)(pass) << 2) + ((uint32_t)(word) << 2))
#define HYPERSPIN_ROW_SHIFT_POSITION 24

/* A row of the schedule: add these to HYPERSPIN_SCHEDULE(phase, 0). */
/* [wo] Length of the phase, 1 or more. The last one then holds its last values. */
#define HYPERSPIN_PHASE_TRIPS 0x00u
/* [wo] Bits 0 and 1: none, chain, integral or chaotic. Bit 2: the monitor is on. */
#define HYPERSPIN_PHASE_MODE 0x04u
/* [wo] Multiplies the equalizer's error (δ_eq, k or ξ). Format: coefficient. */
#define HYPERSPIN_PHASE_RATE 0x08u
/* [wo] Multiplies a pulse's change since the last trip. Format: coefficient. */
#define HYPERSPIN_PHASE_MOMENTUM 0x0cu
/* [wo] Ramp: multiplies the shifted J·v. Format: coefficient. */
#define HYPERSPIN_PHASE_COUPLING 0x10u
/* [wo] Added after each trip. */
#define HYPERSPIN_PHASE_COUPLING_STEP 0x14u
/* [wo] Ramp: the same for the annealed components. Format: coefficient. */
#define HYPERSPIN_PHASE_EXTRA_COUPLING 0x18u
/* [wo] Added after each trip. */
#define HYPERSPIN_PHASE_EXTRA_COUPLING_STEP 0x1cu
/* [wo] Ramp: a gain for all pulses; it acts as the pump does. Format: coefficient. */
#define HYPERSPIN_PHASE_BIAS 0x20u
/* [wo] Added after each trip. */
#define HYPERSPIN_PHASE_BIAS_STEP 0x24u
/* [wo] Ramp: the S² that chaotic aims at. Format: power. */
#define HYPERSPIN_PHASE_TARGET 0x28u
/* [wo] Added after each trip. */
#define HYPERSPIN_PHASE_TARGET_STEP 0x2cu
#define HYPERSPIN_MODE_NONE 0u
#define HYPERSPIN_MODE_CHAIN 1u
#define HYPERSPIN_MODE_INTEGRAL 2u
#define HYPERSPIN_MODE_CHAOTIC 3u
#define HYPERSPIN_MODE_MONITOR 4u

#endif
