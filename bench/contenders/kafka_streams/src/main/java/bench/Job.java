package bench;

import com.fasterxml.jackson.annotation.JsonInclude;
import java.math.BigDecimal;
import java.time.OffsetDateTime;
import java.util.BitSet;
import java.util.List;
import java.util.Map;

/** The job of job.py, on the prices of one period. */
public record Job(
    String periodStart,
    String periodEnd,
    long startS,
    double[] usdPerKwh,
    double ucapUsdPerKw,
    double reserveUsdPerKw) {

  public record Allocation(double kw) {}

  /** An account or a reading. */
  public record Event(
      String type,
      String account,
      String start,
      int minutes,
      double[] kwh,
      int volts,
      Map<String, Double> ucapKw,
      Map<String, Double> peakPeriodDemandKw,
      List<Allocation> nypa) {}

  /** The one stored row of an account: its terms, its sums, and a bit for each interval seen. */
  public static final class Row {
    public double loss, tagKw, allocationKw, peakKw, kwh, costUsd, demandKw;
    public int received;
    public byte[] seen = {};
  }

  public record Nypa(
      String program,
      String allocationKw,
      String ratio,
      String energyShare,
      String kwh,
      String balanceKwh,
      String demandKw,
      String balanceDemandKw,
      String capacityRatio) {}

  @JsonInclude(JsonInclude.Include.NON_NULL)
  public record Line(String code, String month, String amount) {}

  public record Tag(String kw, String source) {}

  public record Latest(String start, int minutes, String kwh) {}

  public record Accrual(
      int schema,
      String account,
      String periodStart,
      String periodEnd,
      String status,
      int revision,
      String rate,
      String zone,
      String serviceClass,
      String kwh,
      String estimatedKwh,
      String demandKw,
      Nypa nypa,
      List<Line> lines,
      String total,
      int intervalsReceived,
      int intervalsExpected,
      int intervalsUnpriced,
      List<String> waitingFor,
      List<String> warnings,
      Tag tag,
      Latest latest) {}

  private static final double[] POWERS_OF_TEN = {1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6};

  static Row openAccount(Event event) {
    String year = event.start().substring(0, 4);
    Row row = new Row();
    row.loss = event.volts() > 600 ? 0.0468 : 0.0648;
    row.tagKw = event.ucapKw().get(year);
    if (event.nypa() != null) {
      row.allocationKw = event.nypa().get(0).kw();
      row.peakKw = event.peakPeriodDemandKw().get(year);
    }
    return row;
  }

  /** Adds a reading to the row and returns the accrual, or null where it is a repeat. */
  Accrual add(Row row, Event reading) {
    int anHour = 60 / reading.minutes();
    long elapsedS = OffsetDateTime.parse(reading.start()).toEpochSecond() - startS;
    int first = (int) (elapsedS / (reading.minutes() * 60));
    double[] values = reading.kwh();
    BitSet seen = BitSet.valueOf(row.seen);
    if (!seen.get(first, first + values.length).isEmpty()) {
      return null;
    }
    seen.set(first, first + values.length);
    row.seen = seen.toByteArray();
    row.received += values.length;
    for (int i = 0; i < values.length; i++) {
      row.kwh += values[i];
      row.costUsd += values[i] * usdPerKwh[(first + i) / anHour];
      row.demandKw = Math.max(row.demandKw, values[i] * anHour);
    }
    return accrual(row, reading, values[values.length - 1]);
  }

  private Accrual accrual(Row row, Event reading, double latestKwh) {
    Nypa nypa = null;
    double share = 0;
    double capacityRatio = 0;
    if (row.allocationKw > 0) {
      share = row.allocationKw / Math.max(row.demandKw, row.allocationKw);
      capacityRatio = Math.min(row.allocationKw / row.peakKw, 1);
      nypa = nypa(row.allocationKw, row.kwh, row.demandKw, share, capacityRatio);
    }
    double delivered = 1 - row.loss;
    double tagKw = row.tagKw / delivered * (1 - capacityRatio);
    double energy = Math.round(100 * row.costUsd * (1 - share) / delivered) / 100.0;
    double ucap = Math.round(100 * tagKw * ucapUsdPerKw) / 100.0;
    double reserve = Math.round(100 * tagKw * reserveUsdPerKw) / 100.0;
    String month = periodStart.substring(0, 7);
    return new Accrual(
        1,
        reading.account(),
        periodStart,
        periodEnd,
        "open",
        0,
        "hourly",
        "GENESE",
        "SC8",
        text(row.kwh, 3),
        "0.000",
        text(row.demandKw, 3),
        nypa,
        List.of(
            new Line("energy", null, text(energy, 2)),
            new Line("ucap", month, text(ucap, 2)),
            new Line("demand_curve_reserve", month, text(reserve, 2))),
        text(energy + ucap + reserve, 2),
        row.received,
        usdPerKwh.length * 60 / reading.minutes(),
        0,
        List.of("readings"),
        List.of(),
        new Tag(text(row.tagKw, 3), "given"),
        new Latest(reading.start(), reading.minutes(), text(latestKwh, 3)));
  }

  static Nypa nypa(
      double allocationKw, double kwh, double demandKw, double share, double capacityRatio) {
    String shareText = text(share, 6);
    return new Nypa(
        "recharge_ny",
        text(allocationKw, 3),
        shareText,
        shareText,
        text(kwh * share, 3),
        text(kwh * (1 - share), 3),
        text(demandKw * share, 3),
        text(demandKw * (1 - share), 3),
        text(capacityRatio, 6));
  }

  /** Much faster than String.format. */
  static String text(double value, int decimals) {
    return BigDecimal.valueOf(Math.round(value * POWERS_OF_TEN[decimals]), decimals).toPlainString();
  }
}
