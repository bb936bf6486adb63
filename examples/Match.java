// Matches two files through the C ABI, with JNA, and prints the report.
// Usage: java -cp jna.jar -Djna.library.path=PREFIX/lib Match.java SENDER.csv RECEIVER.csv OUTPUT.csv
import com.sun.jna.Callback;
import com.sun.jna.Library;
import com.sun.jna.Native;
import com.sun.jna.Pointer;
import java.lang.ref.Reference;
import java.util.Map;

public class Match {
  public interface Dppsi extends Library {
    interface OnWarning extends Callback {
      void invoke(Pointer context, String text);
    }

    Pointer dppsi_job_create(String command);
    int dppsi_job_set(Pointer job, String name, String value);
    void dppsi_job_on_warning(Pointer job, OnWarning callback, Pointer context);
    int dppsi_job_run(Pointer job);
    String dppsi_job_report(Pointer job);
    String dppsi_job_error(Pointer job);
    void dppsi_job_destroy(Pointer job);
  }

  public static void main(String[] files) {
    Dppsi dppsi = Native.load("dppsi", Dppsi.class, Map.of(Library.OPTION_STRING_ENCODING, "UTF-8"));
    Dppsi.OnWarning onWarning = (context, text) -> System.err.println("warning: " + text);
    Pointer job = dppsi.dppsi_job_create("local");
    try {
      Map.of("sender", files[0], "receiver", files[1], "output", files[2], "id", "id", "protocol", "ot", "epsilon", "20")
          .forEach((name, value) -> dppsi.dppsi_job_set(job, name, value));
      dppsi.dppsi_job_on_warning(job, onWarning, null);
      if (dppsi.dppsi_job_run(job) != 0) throw new IllegalStateException(dppsi.dppsi_job_error(job));
      System.out.print(dppsi.dppsi_job_report(job));
    } finally {
      dppsi.dppsi_job_destroy(job);
      Reference.reachabilityFence(onWarning);
    }
  }
}
