import java.io.BufferedReader;
import java.io.ByteArrayOutputStream;
import java.io.InputStreamReader;
import javax.tools.ToolProvider;

/** Runs plain javac for each line of arguments, which tabs separate, and answers with its exit status and its output in one line. */
public class CleanJavac {
  public static void main(String[] args) throws Exception {
    BufferedReader in = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = in.readLine()) != null; ) {
      ByteArrayOutputStream out = new ByteArrayOutputStream();
      // Maven passes this flag too. Without it, javac keeps the names of its last run.
      int code = ToolProvider.getSystemJavaCompiler().run(null, out, out, ("-XDuseUnsharedTable=true\t" + line).split("\t"));
      System.out.println(code + " " + out.toString().replace('\n', '\t'));
    }
  }
}
