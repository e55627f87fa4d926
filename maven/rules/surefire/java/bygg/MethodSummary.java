package bygg;

import static bygg.ClassSummary.dotted;
import static bygg.JsonText.list;
import static bygg.JsonText.quote;

import bygg.internal.asm.ConstantDynamic;
import bygg.internal.asm.Handle;
import bygg.internal.asm.Label;
import bygg.internal.asm.MethodVisitor;
import bygg.internal.asm.Opcodes;
import bygg.internal.asm.Type;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;

/** Hashes a method's code, without line numbers and the positions of constants, and lists what the code names. */
final class MethodSummary extends MethodVisitor {
  /** Static methods of the JDK that change an array or a collection. */
  private static final Set<String> FILLERS = Set.of("arraycopy", "fill", "setAll", "addAll", "copy");

  final String id;
  /** The methods that it makes function objects of. */
  final List<String> handles = new ArrayList<>();
  /** The classes that its instructions name, and those that only the descriptors of fields and methods do. */
  final Set<String> types = new TreeSet<>(), passed = new TreeSet<>();

  private final int access;
  private final JacocoProbes probes;
  /** The instructions and their operands. A label's place is known only at the end. */
  private final List<Object> code = new ArrayList<>();
  private final Map<Label, Integer> places = new HashMap<>();
  private final StringBuilder lines = new StringBuilder();
  /** The instructions that bear on lazy values, in their order; see MethodSummary in ../../selection/summaries.ts. A label is a jump. */
  private final List<Object> steps = new ArrayList<>();
  private final Map<Label, Integer> stepsBefore = new HashMap<>();
  private int count, stepsAtLabel;

  MethodSummary(int access, String id) {
    super(Opcodes.ASM9, new JacocoProbes());
    this.probes = (JacocoProbes) mv;
    this.access = access;
    this.id = id;
    ClassSummary.addTypes(id.substring(id.indexOf('(')), passed);
  }

  boolean isLambda() {
    return (access & Opcodes.ACC_PRIVATE) != 0 && id.substring(0, id.indexOf('(')).contains("lambda$");
  }

  String toJson(String owner, Map<String, String> lambdas) {
    StringBuilder text = new StringBuilder().append(access).append(id.substring(id.indexOf('(')));
    for (Object part : code) {
      Handle handle = part instanceof Handle && ((Handle) part).getOwner().equals(owner) ? (Handle) part : null;
      String lambda = handle == null ? null : lambdas.get(handle.getName() + handle.getDesc());
      if (lambda != null) JsonText.append(text, handle.getTag(), lambda, handle.getDesc());
      else JsonText.append(text, part instanceof Label ? places.get(part) : part);
    }
    List<String> listed = new ArrayList<>();
    for (Object step : steps) listed.add(step instanceof Label ? "j" + stepsBefore.get(step) : (String) step);
    return JsonText.object(
        "id", quote(id),
        "name", quote(lambdas.getOrDefault(id, id)),
        "access", access,
        "code", JsonText.hash(text),
        "lines", JsonText.hash(lines),
        "probes", probes.count(),
        "steps", list(listed),
        "types", list(types));
  }

  private void add(int opcode, Object... operands) {
    count++;
    code.add("op" + opcode);
    Collections.addAll(code, operands);
  }

  /** A table's initialiser has thousands of stores in a row. */
  private void addOnce(String step) {
    if (steps.isEmpty() || !steps.get(steps.size() - 1).equals(step) || stepsAtLabel == steps.size()) steps.add(step);
  }

  private void addType(String internalName) {
    ClassSummary.addTypes(internalName.startsWith("[") ? internalName : "L" + internalName + ";", types);
  }

  private void addConstant(Object value) {
    if (value instanceof ConstantDynamic) {
      ConstantDynamic dynamic = (ConstantDynamic) value;
      Collections.addAll(code, dynamic.getName(), dynamic.getDescriptor());
      addConstant(dynamic.getBootstrapMethod());
      for (int i = 0; i < dynamic.getBootstrapMethodArgumentCount(); i++) addConstant(dynamic.getBootstrapMethodArgument(i));
      code.add("end");
      return;
    }
    code.add(value);
    if (value instanceof Type) ClassSummary.addTypes(((Type) value).getDescriptor(), types);
    if (!(value instanceof Handle)) return;
    Handle handle = (Handle) value;
    String member = dotted(handle.getOwner()) + "." + handle.getName();
    addType(handle.getOwner());
    if (handle.getTag() <= Opcodes.H_PUTSTATIC) steps.add("r" + member);
    else if (!handle.getOwner().startsWith("java/")) {
      handles.add(member + handle.getDesc());
      steps.add("h" + member + handle.getDesc());
    }
  }

  @Override
  public void visitInsn(int opcode) {
    add(opcode);
    if (opcode >= Opcodes.IASTORE && opcode <= Opcodes.SASTORE) addOnce("m");
    else if (opcode >= Opcodes.IRETURN && opcode <= Opcodes.RETURN) steps.add("x");
    super.visitInsn(opcode);
  }

  @Override
  public void visitIntInsn(int opcode, int operand) {
    add(opcode, operand);
    super.visitIntInsn(opcode, operand);
  }

  @Override
  public void visitVarInsn(int opcode, int variable) {
    add(opcode, variable);
    super.visitVarInsn(opcode, variable);
  }

  @Override
  public void visitIincInsn(int variable, int increment) {
    add(Opcodes.IINC, variable, increment);
    super.visitIincInsn(variable, increment);
  }

  @Override
  public void visitTypeInsn(int opcode, String type) {
    add(opcode, type);
    addType(type);
    super.visitTypeInsn(opcode, type);
  }

  @Override
  public void visitMultiANewArrayInsn(String descriptor, int dimensions) {
    add(Opcodes.MULTIANEWARRAY, descriptor, dimensions);
    addType(descriptor);
    super.visitMultiANewArrayInsn(descriptor, dimensions);
  }

  @Override
  public void visitFieldInsn(int opcode, String owner, String name, String descriptor) {
    add(opcode, owner, name, descriptor);
    addType(owner);
    ClassSummary.addTypes(descriptor, passed);
    if (!owner.startsWith("java/")) steps.add((opcode == Opcodes.GETFIELD || opcode == Opcodes.GETSTATIC ? "r" : "w") + dotted(owner) + "." + name);
    super.visitFieldInsn(opcode, owner, name, descriptor);
  }

  @Override
  public void visitMethodInsn(int opcode, String owner, String name, String descriptor, boolean isInterface) {
    add(opcode, owner, name, descriptor, isInterface);
    addType(owner);
    ClassSummary.addTypes(descriptor, passed);
    // Only a call that is dispatched can lead from the JDK's classes to the project's.
    boolean isDispatched = opcode == Opcodes.INVOKEVIRTUAL || opcode == Opcodes.INVOKEINTERFACE;
    if (!owner.startsWith("java/") || (isDispatched && !owner.startsWith("java/lang/String"))) steps.add("c" + dotted(owner) + "." + name + descriptor);
    else if (FILLERS.contains(name)) addOnce("m");
    super.visitMethodInsn(opcode, owner, name, descriptor, isInterface);
  }

  @Override
  public void visitInvokeDynamicInsn(String name, String descriptor, Handle bootstrap, Object... arguments) {
    add(Opcodes.INVOKEDYNAMIC, name, descriptor, arguments.length);
    ClassSummary.addTypes(descriptor, types);
    addConstant(bootstrap);
    for (Object argument : arguments) addConstant(argument);
    super.visitInvokeDynamicInsn(name, descriptor, bootstrap, arguments);
  }

  @Override
  public void visitLdcInsn(Object value) {
    add(Opcodes.LDC);
    addConstant(value);
    super.visitLdcInsn(value);
  }

  @Override
  public void visitJumpInsn(int opcode, Label label) {
    add(opcode, label);
    steps.add(label);
    super.visitJumpInsn(opcode, label);
  }

  @Override
  public void visitTableSwitchInsn(int min, int max, Label otherwise, Label... labels) {
    add(Opcodes.TABLESWITCH, min, max, otherwise);
    steps.add(otherwise);
    Collections.addAll(code, (Object[]) labels);
    super.visitTableSwitchInsn(min, max, otherwise, labels);
  }

  @Override
  public void visitLookupSwitchInsn(Label otherwise, int[] keys, Label[] labels) {
    add(Opcodes.LOOKUPSWITCH, keys, otherwise);
    steps.add(otherwise);
    Collections.addAll(code, (Object[]) labels);
    super.visitLookupSwitchInsn(otherwise, keys, labels);
  }

  @Override
  public void visitTryCatchBlock(Label start, Label end, Label handler, String type) {
    Collections.addAll(code, "try", start, end, handler, type);
    if (type != null) addType(type);
    super.visitTryCatchBlock(start, end, handler, type);
  }

  @Override
  public void visitLabel(Label label) {
    places.put(label, count);
    stepsBefore.put(label, stepsAtLabel = steps.size());
    super.visitLabel(label);
  }

  /** The message of a NullPointerException names the variable. */
  @Override
  public void visitLocalVariable(String name, String descriptor, String signature, Label start, Label end, int index) {
    Collections.addAll(code, "variable", index, name);
  }

  /** Where lines begin decides where JaCoCo puts its probes. */
  @Override
  public void visitLineNumber(int line, Label start) {
    lines.append(count).append(' ');
    super.visitLineNumber(line, start);
  }
}
