package bygg.tests;

import java.util.List;
import java.util.function.Predicate;

/** Surefire's `groups` and `excludedGroups`, for JUnit 4's categories and for TestNG. The planner has split them into words. */
final class GroupExpression {
  private final List<String> included;
  private final List<String> excluded;

  GroupExpression(RunnerArguments arguments) {
    included = arguments.all("includedWord");
    excluded = arguments.all("excludedWord");
  }

  boolean isEmpty() {
    return included.isEmpty() && excluded.isEmpty();
  }

  /** `has` says whether the test is in the group of some name. */
  boolean selects(Predicate<String> has) {
    return (included.isEmpty() || holds(included, has)) && (excluded.isEmpty() || !holds(excluded, has));
  }

  /** Names and operators alternate. Surefire gives the operators no precedence, and groups them from the right. */
  private static boolean holds(List<String> words, Predicate<String> has) {
    String name = words.get(0);
    boolean first = name.startsWith("!") ? !has.test(name.substring(1)) : has.test(name);
    if (words.size() == 1) return first;
    boolean rest = holds(words.subList(2, words.size()), has);
    return words.get(1).equals("&&") ? first && rest : first || rest;
  }
}
