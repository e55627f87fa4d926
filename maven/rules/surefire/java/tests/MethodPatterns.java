package bygg.tests;

import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;

/** The test methods that -Dtest selects. */
final class MethodPatterns {
  private final List<Pattern[]> included;
  private final List<Pattern[]> excluded;

  MethodPatterns(RunnerArguments arguments) {
    included = read(arguments, "included");
    excluded = read(arguments, "excluded");
  }

  boolean isEmpty() {
    return included.isEmpty() && excluded.isEmpty();
  }

  boolean selects(String className, String method) {
    String file = className.replace('.', '/') + ".class";
    return (included.isEmpty() || anyMatches(included, file, method)) && !anyMatches(excluded, file, method);
  }

  private static boolean anyMatches(List<Pattern[]> patterns, String file, String method) {
    for (Pattern[] pair : patterns) {
      if (pair[0].matcher(file).matches() && pair[1].matcher(method.trim()).matches()) return true;
    }
    return false;
  }

  private static List<Pattern[]> read(RunnerArguments arguments, String name) {
    List<String> files = arguments.all(name + "File");
    List<String> methods = arguments.all(name + "Method");
    List<Pattern[]> patterns = new ArrayList<>();
    for (int i = 0; i < files.size(); i++) {
      Pattern method = Pattern.compile(methods.get(i), Pattern.DOTALL);
      patterns.add(new Pattern[] {Pattern.compile(files.get(i)), method});
    }
    return patterns;
  }
}
