package bench;

import static bench.Job.text;

import bench.Job.Latest;
import bench.Job.Line;
import bench.Job.Nypa;
import bench.Job.Tag;
import java.time.OffsetDateTime;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Map;

/** The job on quarter-hours, for periods that may touch two months, with adders and estimates. */
public record HeadEndJob(
    long startS,
    String[] starts,
    double[] usdPerKwh,
    Map<Integer, Period> periods,
    double ucapUsdPerKw,
    double reserveUsdPerKw) {

  public record Adder(String code, double usdPerKwh) {}

  /** The part of a period in one month: its share of the days, and its intervals. */
  public record Month(String name, double weight, int first, int stop, List<Adder> adders) {}

  public record Period(String start, String end, int intervals, List<Month> months) {}

  /** An account or a reading. A null among the kWh is a gap. */
  public record Event(
      String type,
      String start,
      Double[] kwh,
      boolean estimated,
      int volts,
      int cycleDay,
      Map<String, Double> ucapKw,
      Map<String, Double> peakPeriodDemandKw,
      List<Job.Allocation> nypa) {}

  /** The one stored row of an account: its terms, its sums, and a bit for each interval seen. */
  public static final class Row {
    public double loss, tagKw, allocationKw, peakKw, estimatedKwh, demandKw, latestKwh;
    public double[] kwh, costUsd;
    public int cycleDay, received;
    public int latest = -1;
    public byte[] seen = {};
  }

  public record MonthFigures(String month, String kwh, String energy) {}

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
      Latest latest,
      List<MonthFigures> months) {}

  private static final int INTERVAL_S = 900;

  Row openAccount(Event event) {
    String year = event.start().substring(0, 4);
    Row row = new Row();
    row.loss = event.volts() > 600 ? 0.0468 : 0.0648;
    row.tagKw = event.ucapKw().get(year);
    if (event.nypa() != null) {
      row.allocationKw = event.nypa().get(0).kw();
      row.peakKw = event.peakPeriodDemandKw().get(year);
    }
    row.cycleDay = event.cycleDay();
    row.kwh = new double[periods.get(row.cycleDay).months().size()];
    row.costUsd = row.kwh.clone();
    return row;
  }

  /** Adds what is new in a reading to the row, and returns whether anything was. */
  boolean add(Row row, Event reading) {
    int first = (int) (OffsetDateTime.parse(reading.start()).toEpochSecond() - startS) / INTERVAL_S;
    List<Month> months = periods.get(row.cycleDay).months();
    BitSet seen = BitSet.valueOf(row.seen);
    int before = row.received;
    for (int month = 0; month < months.size(); month++) {
      int stop = Math.min(first + reading.kwh().length, months.get(month).stop());
      for (int at = Math.max(first, months.get(month).first()); at < stop; at++) {
        Double kwh = reading.kwh()[at - first];
        if (kwh == null || seen.get(at)) {
          continue;
        }
        seen.set(at);
        row.received++;
        row.kwh[month] += kwh;
        row.costUsd[month] += kwh * usdPerKwh[at];
        row.estimatedKwh += reading.estimated() ? kwh : 0;
        row.demandKw = Math.max(row.demandKw, kwh * 4);
        if (at > row.latest) {
          row.latest = at;
          row.latestKwh = kwh;
        }
      }
    }
    row.seen = seen.toByteArray();
    return row.received > before;
  }

  Accrual accrual(String account, Row row) {
    Period period = periods.get(row.cycleDay);
    double kwh = 0;
    double costUsd = 0;
    for (int month = 0; month < row.kwh.length; month++) {
      kwh += row.kwh[month];
      costUsd += row.costUsd[month];
    }
    Nypa nypa = null;
    double share = 0;
    double capacityRatio = 0;
    if (row.allocationKw > 0) {
      share = row.allocationKw / Math.max(row.demandKw, row.allocationKw);
      capacityRatio = Math.min(row.allocationKw / row.peakKw, 1);
      nypa = Job.nypa(row.allocationKw, kwh, row.demandKw, share, capacityRatio);
    }
    double delivered = 1 - row.loss;
    double tagKw = row.tagKw / delivered * (1 - capacityRatio);

    List<Line> lines = new ArrayList<>(17);
    double energy = addLine(lines, "energy", null, costUsd * (1 - share) / delivered);
    double total = energy;
    for (int index = 0; index < row.kwh.length; index++) {
      Month month = period.months().get(index);
      double monthKw = tagKw * month.weight();
      total += addLine(lines, "ucap", month.name(), monthKw * ucapUsdPerKw);
      total += addLine(lines, "demand_curve_reserve", month.name(), monthKw * reserveUsdPerKw);
      double balanceKwh = row.kwh[index] * (1 - share);
      for (Adder adder : month.adders()) {
        total += addLine(lines, adder.code(), month.name(), balanceKwh * adder.usdPerKwh());
      }
    }
    return new Accrual(
        1,
        account,
        period.start(),
        period.end(),
        "open",
        0,
        "hourly",
        "GENESE",
        "SC8",
        text(kwh, 3),
        text(row.estimatedKwh, 3),
        text(row.demandKw, 3),
        nypa,
        lines,
        text(total, 2),
        row.received,
        period.intervals(),
        0,
        List.of("readings"),
        List.of(),
        new Tag(text(row.tagKw, 3), "given"),
        new Latest(starts[row.latest], 15, text(row.latestKwh, 3)),
        row.kwh.length == 1 ? null : twoMonths(period, row, energy, costUsd));
  }

  /** Returns the amount as it is printed. */
  private static double addLine(List<Line> lines, String code, String month, double usd) {
    double rounded = toCents(usd);
    lines.add(new Line(code, month, text(rounded, 2)));
    return rounded;
  }

  /** Shares the printed energy line between the months, so that the parts add up. */
  private static List<MonthFigures> twoMonths(
      Period period, Row row, double energy, double costUsd) {
    double first = costUsd == 0 ? 0 : toCents(energy * row.costUsd[0] / costUsd);
    List<Month> months = period.months();
    return List.of(
        new MonthFigures(months.get(0).name(), text(row.kwh[0], 3), text(first, 2)),
        new MonthFigures(months.get(1).name(), text(row.kwh[1], 3), text(energy - first, 2)));
  }

  private static double toCents(double usd) {
    return Math.round(100 * usd) / 100.0;
  }
}
