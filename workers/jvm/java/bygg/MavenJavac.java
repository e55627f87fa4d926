package bygg;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.PrintWriter;
import java.net.URLClassLoader;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.SortedMap;
import java.util.TreeMap;
import javax.tools.JavaCompiler;
import javax.tools.JavaFileManager;
import javax.tools.StandardJavaFileManager;
import javax.tools.StandardLocation;
import javax.tools.ToolProvider;

/** Compiles into a folder as Maven's compiler plugin would, and writes the ABI of the module's classes. */
final class MavenJavac implements Tool {
  private static final JavaCompiler COMPILER = ToolProvider.getSystemJavaCompiler();
  /** The status that maven/rules/compiler/run.ts knows. */
  private static final int UNFORESEEN_PROCESSOR = 75;

  @Override
  public int run(Request request, Log log) throws IOException, Refusal {
    OpenJars.start();
    OpenJars.add(request.path("lasting"));
    try (Libraries libraries = new Libraries(request.paths("libraries"))) {
      if (request.text("runsCode") == null && !request.texts("flags").contains("-proc:none") && holdsProcessor(request, libraries)) {
        return UNFORESEEN_PROCESSOR;
      }
      if (!request.texts("sources").isEmpty() && !compile(request, log)) return 1;
      if (request.path("abi") == null) return 0;
      SortedMap<String, byte[]> files = new TreeMap<>();
      if (Files.isDirectory(request.path("classes"))) files = AbiJar.read(new Library(request.path("classes")));
      AbiJar.write(request.path("abi"), files, libraries);
      return 0;
    }
  }

  private static boolean holdsProcessor(Request request, Libraries libraries) throws IOException, Refusal {
    return !request.texts("args").contains("-proc:none") && libraries.read(AbiJar.PROCESSOR_SERVICE) != null;
  }

  private static boolean compile(Request request, Log log) throws IOException, Refusal {
    ModulePaths paths = new ModulePaths(request);
    List<String> args = new ArrayList<>(request.texts("args"));
    args.addAll(paths.args);
    if (request.text("recordsArgs") != null) CompilerExtras.writeModuleArgs(request, args);
    List<String> options = new ArrayList<>(request.texts("flags"));
    options.addAll(args);
    if (request.text("runsCode") == null) options.add("-proc:none");

    PrintWriter out = new PrintWriter(log, true, UTF_8);
    // As in Maven, bytes outside the encoding are reported and fail nothing.
    try (StandardJavaFileManager files = COMPILER.getStandardFileManager(out::println, Locale.ROOT, Charset.forName(request.text("encoding")))) {
      files.setLocationFromPaths(StandardLocation.CLASS_OUTPUT, List.of(request.path("output")));
      if (request.path("generated") != null) files.setLocationFromPaths(StandardLocation.SOURCE_OUTPUT, List.of(request.path("generated")));
      files.setLocationFromPaths(StandardLocation.SOURCE_PATH, request.paths("roots"));
      files.setLocationFromPaths(StandardLocation.CLASS_PATH, paths.classPath);
      if (!paths.modulePath.isEmpty()) options.addAll(0, List.of("--module-path", ModulePaths.join(paths.modulePath)));
      List<Path> processors = request.paths("processors");
      if (!processors.isEmpty()) files.setLocationFromPaths(StandardLocation.ANNOTATION_PROCESSOR_PATH, processors);
      URLClassLoader kept = Checkers.loaderFor(processors, options);
      JavaFileManager given = kept == null ? files : new ProcessorFiles(files, kept);
      if (!COMPILER.getTask(out, given, null, options, null, files.getJavaFileObjects(request.paths("sources").toArray(new Path[0]))).call()) return false;
    } catch (IllegalArgumentException | IllegalStateException error) {
      out.println(String.valueOf(error.getMessage()) + " (javac " + Runtime.version().feature() + ")");
      return false;
    } catch (RuntimeException error) {
      // This is how javac passes on what a processor or plugin threw.
      if (error.getCause() == null || request.text("runsCode") == null) throw error;
      out.println("error: an annotation processor or compiler plugin failed");
      error.getCause().printStackTrace(out);
      return false;
    } finally {
      out.flush();
    }
    if (request.text("packageVersion") != null) CompilerExtras.writePackageInfos(request);
    return true;
  }
}
