package bygg;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.PrintWriter;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import javax.tools.Diagnostic;
import javax.tools.JavaCompiler;
import javax.tools.JavaFileManager;
import javax.tools.JavaFileObject;
import javax.tools.StandardJavaFileManager;
import javax.tools.StandardLocation;
import javax.tools.ToolProvider;

/** One run of javac. It has a file manager of its own, because one remembers jars by their paths. */
final class Compilation {
  private static final JavaCompiler COMPILER = ToolProvider.getSystemJavaCompiler();

  private final Request request;
  private final PrintWriter out;
  private boolean hasUnreadableFile;

  Compilation(Request request, Log log) {
    this.request = request;
    this.out = new PrintWriter(log, true, UTF_8);
  }

  /** Returns whether it succeeded. */
  boolean run(Path classes, Path generated) throws IOException, Refusal {
    OpenJars.start();
    try (StandardJavaFileManager files =
        COMPILER.getStandardFileManager(this::report, Locale.ROOT, charset())) {
      files.setLocationFromPaths(StandardLocation.CLASS_OUTPUT, List.of(classes));
      files.setLocationFromPaths(StandardLocation.SOURCE_OUTPUT, List.of(generated));
      placeLibraries(files);
      Iterable<? extends JavaFileObject> sources =
          files.getJavaFileObjects(request.paths("sources").toArray(new Path[0]));
      List<Path> processors = request.paths("processors");
      if (processors.isEmpty()) return compile(files, sources);

      // Opening them names a broken jar, which a class loader would pass over in silence.
      new Libraries(processors).close();
      files.setLocationFromPaths(StandardLocation.ANNOTATION_PROCESSOR_PATH, processors);
      try (ProcessorFiles isolated = ProcessorFiles.afresh(files, processors)) {
        return compile(isolated, sources);
      }
    } finally {
      out.flush();
    }
  }

  private boolean compile(JavaFileManager files, Iterable<? extends JavaFileObject> sources) throws Refusal {
    JavaCompiler.CompilationTask task;
    try {
      task = COMPILER.getTask(out, files, null, request.texts("flags"), null, sources);
    } catch (IllegalArgumentException error) {
      throw badOptions(error);
    }
    try {
      return task.call() && !hasUnreadableFile;
    } catch (IllegalArgumentException | IllegalStateException error) {
      throw badOptions(error);
    } catch (RuntimeException error) {
      // This is how javac passes on what a processor or plugin threw.
      if (error.getCause() == null || request.texts("processors").isEmpty()) throw error;
      out.println("error: an annotation processor or compiler plugin failed");
      error.getCause().printStackTrace(out);
      return false;
    }
  }

  private static Refusal badOptions(RuntimeException error) {
    String cause = String.valueOf(error.getMessage()).replaceFirst("^error: ", "");
    return new Refusal(
        "javac " + Runtime.version().feature() + ": " + cause + "; check \"release\" and \"args\"");
  }

  /** Sets every location that would otherwise default to this JVM's own class path. */
  private void placeLibraries(StandardJavaFileManager files) throws IOException, Refusal {
    List<Path> libraries = request.paths("libraries");
    if (request.text("module") != null) {
      files.setLocationFromPaths(StandardLocation.CLASS_PATH, List.of());
      try {
        files.setLocationFromPaths(StandardLocation.MODULE_PATH, libraries);
      } catch (IllegalArgumentException error) {
        throw new Refusal(
            error.getMessage() + " cannot be on the module path; give it a name that ends in .jar");
      }
      return;
    }
    files.setLocationFromPaths(StandardLocation.SOURCE_PATH, List.of());
    files.setLocationFromPaths(StandardLocation.CLASS_PATH, libraries);
    // javac adds what each jar's manifest names, right after that jar.
    Path named = null;
    for (Path path : files.getLocationAsPaths(StandardLocation.CLASS_PATH)) {
      if (libraries.contains(path)) named = path;
      else if (Files.exists(path) && !path.toRealPath().startsWith(request.path("root"))) {
        throw new Refusal(
            "the Class-Path of " + named + " leads to " + path + ", which is not an input; "
                + "remove it from that jar's manifest");
      }
    }
  }

  private Charset charset() throws Refusal {
    try {
      return Charset.forName(request.text("encoding"));
    } catch (IllegalArgumentException error) {
      throw new Refusal("there is no encoding \"" + request.text("encoding") + "\"; use one such as UTF-8");
    }
  }

  /** The file manager's errors, such as bytes outside the encoding, do not count as the task's. */
  private void report(Diagnostic<? extends JavaFileObject> diagnostic) {
    out.println(diagnostic);
    if (diagnostic.getKind() == Diagnostic.Kind.ERROR) hasUnreadableFile = true;
  }
}
