package bygg.tests;

import java.util.ArrayList;
import java.util.List;
import java.util.regex.PatternSyntaxException;
import org.testng.IMethodSelector;
import org.testng.IMethodSelectorContext;
import org.testng.ITestNGMethod;
import org.testng.xml.XmlMethodSelector;

/** Narrows what TestNG runs to the groups and to -Dtest. TestNG makes selectors by their names, so their settings are static. */
public final class Selectors {
  /** These are Surefire's. TestNG asks the selectors in this order, and the last answer stands. */
  private static final int GROUP_PRIORITY = 9999;
  private static final int NAME_PRIORITY = 10000;

  private static GroupExpression groups;
  private static MethodPatterns patterns;

  private Selectors() {}

  static void configure(RunnerArguments arguments) {
    groups = new GroupExpression(arguments);
    patterns = new MethodPatterns(arguments);
  }

  static List<XmlMethodSelector> all() {
    List<XmlMethodSelector> selectors = new ArrayList<>();
    if (!groups.isEmpty()) selectors.add(describe(ByGroup.class, GROUP_PRIORITY));
    if (!patterns.isEmpty()) selectors.add(describe(ByName.class, NAME_PRIORITY));
    return selectors;
  }

  private static XmlMethodSelector describe(Class<?> type, int priority) {
    XmlMethodSelector selector = new XmlMethodSelector();
    selector.setName(type.getName());
    selector.setPriority(priority);
    return selector;
  }

  public static final class ByGroup implements IMethodSelector {
    @Override
    public boolean includeMethod(IMethodSelectorContext context, ITestNGMethod method, boolean isTest) {
      return groups.selects(word -> isAmong(word, method.getGroups()));
    }

    /** A word is a group's name, or a regular expression for it. */
    private static boolean isAmong(String word, String[] names) {
      for (String name : names) {
        if (!name.isBlank() && (name.equals(word.replaceFirst("\\.class$", "")) || matches(name, word))) return true;
      }
      return false;
    }

    private static boolean matches(String name, String word) {
      try {
        return name.matches(word);
      } catch (PatternSyntaxException e) {
        return false;
      }
    }

    @Override
    public void setTestMethods(List<ITestNGMethod> methods) {}
  }

  public static final class ByName implements IMethodSelector {
    @Override
    public boolean includeMethod(IMethodSelectorContext context, ITestNGMethod method, boolean isTest) {
      if (TestngListener.isShared(method) || method.isBeforeClassConfiguration() || method.isAfterClassConfiguration()) return true;
      if (method.isBeforeMethodConfiguration() || method.isAfterMethodConfiguration()) return true;
      for (Class<?> type = method.getRealClass(); type != null && type != Object.class; type = type.getSuperclass()) {
        if (patterns.selects(type.getName(), method.getMethodName())) return true;
      }
      return false;
    }

    @Override
    public void setTestMethods(List<ITestNGMethod> methods) {}
  }
}
