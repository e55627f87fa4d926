package bygg.javac;

import com.sun.tools.javac.api.JavacTool;
import com.sun.tools.javac.file.CacheFSInfo;
import com.sun.tools.javac.util.Context;
import com.sun.tools.javac.util.Log;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.UnaryOperator;
import javax.tools.DiagnosticListener;
import javax.tools.JavaCompiler;
import javax.tools.JavaFileManager;
import javax.tools.JavaFileObject;
import javax.tools.StandardJavaFileManager;

/**
 * Finds out what one run of javac uses and makes. This package alone depends on javac's internals, since javac treats a file
 * manager that only wraps its own differently: it then gives no warning of internal APIs. A JDK whose internals differ
 * throws a LinkageError here.
 */
public final class Hooks {
  /** The folders of the class path that were listed, the class files that javac read, and the files that anybody else asked for. */
  public final Set<String> listed = ConcurrentHashMap.newKeySet(), opened = ConcurrentHashMap.newKeySet(), asked = ConcurrentHashMap.newKeySet();
  /** The source of each class file that javac wrote. */
  public final Map<String, Path> written = new ConcurrentHashMap<>();
  /** The sources whose code depends on the order in which javac met two classes. "" stands for all. */
  public final Set<String> ordered = ConcurrentHashMap.newKeySet();
  /** The class files of the earlier compile whose sources would have told javac more. */
  public final Set<String> needed = ConcurrentHashMap.newKeySet();

  final UnaryOperator<Boolean> setMuted;
  private final TrackingFileManager files;
  private final Context ofTask = new Context();

  /** `setMuted` switches the observer off for this thread, or on again, and returns how it was. */
  public Hooks(DiagnosticListener<JavaFileObject> listener, Charset charset, UnaryOperator<Boolean> setMuted) {
    this.setMuted = setMuted;
    Context context = new Context();
    context.put(Locale.class, Locale.ROOT);
    context.put(DiagnosticListener.class, listener);
    context.put(Log.errKey, new PrintWriter(System.err, true, charset));
    CacheFSInfo.preRegister(context);
    files = new TrackingFileManager(context, charset, this);
    OrderWatchingTypes.checkLinkage();
  }

  public StandardJavaFileManager files() {
    return files;
  }

  /** Shows the classes of an earlier compile at a location, but for the hidden ones, and no source that javac was not given. */
  public void showEarlier(JavaFileManager.Location location, Path stubs, Set<String> hidden) throws IOException {
    files.showEarlier(location, stubs, hidden);
    WildcardWatchingReader.preRegister(ofTask, files::isEarlier, needed);
  }

  /** `manager` is this object's own, or wraps it. */
  public JavaCompiler.CompilationTask task(PrintWriter out, JavaFileManager manager, List<String> options, Iterable<? extends JavaFileObject> sources) {
    OrderWatchingTypes.preRegister(ofTask, ordered);
    return JavacTool.create().getTask(out, manager, null, options, null, sources, ofTask);
  }

  void noteWritten(String binaryName, Path source) {
    written.put(binaryName.replace('.', '/') + ".class", source);
    if (SealedClasses.dependsOnOrder(ofTask, binaryName)) ordered.add(source.toString());
  }
}
