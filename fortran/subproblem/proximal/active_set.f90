!> The active constraints of a proximal problem, their factorisation, and the step on which all of
!> them are tight.
!>
!> Member 0 is the *reference* cut. The others are the columns of B = QR: a cut's z less the
!> reference's, or a limit's z. The step is u = Q reach - z_0, and the multipliers are
!> -inverse(R) reach. Differences and an orthogonal basis keep u accurate when z dwarfs it.
module nsb_active_set
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_columns, only: replace_coordinates
  use nsb_numbers, only: wp
  use nsb_orthogonal, only: append, attach_qr, delete, orthogonalise, scale_qr, shear_qr, &
                            solve_r_transposed, thin_qr
  use nsb_proximal_problem, only: add_vector, is_cut, proximal_problem, slack_of
  use nsb_vectors, only: add_multiple, copy, norm
  implicit none(type, external)
  private
  public :: active_set, attach_active_set, clear_set, refactor, place, load_column, admit, drop
  public :: dismiss, shear_set, scale_set, column_slack, has_other_cuts

  type :: set_state
    integer :: size = 0  !! the columns
    logical :: is_factored = .false.  !! QR matches the problem's vectors
    real(wp) :: reference_length = 0
    real(wp) :: decrease = 0  !! that the model predicts: u'u plus the multipliers times the slack
  end type set_state

  type :: active_set
    type(set_state), pointer :: state => null()
    type(thin_qr) :: qr
    integer, pointer, contiguous :: members(:) => null()  !! sides; a reference of 0 is none
    real(wp), pointer, contiguous :: weights(:) => null(), target(:) => null()  !! by member
    real(wp), pointer, contiguous :: reach(:) => null(), u(:) => null()
    real(wp), pointer, contiguous :: v(:) => null()  !! u, as `to_columns` gives it
    real(wp), pointer, contiguous :: multipliers(:) => null()  !! by constraint, signed by side
    integer, pointer, contiguous :: shortlist(:) => null(), standing(:) => null()
  end type active_set

contains

  subroutine attach_active_set(set, memory, n, capacity, constraints)
    type(active_set), intent(out) :: set
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n, capacity, constraints
    integer, pointer, contiguous :: integers(:)
    real(wp), pointer, contiguous :: reals(:)

    call c_f_pointer(room_for(memory, storage_size(set%state)), set%state)
    call take(memory, integers, capacity + 2)
    if (associated(memory%store)) set%members(0:) => integers
    call take(memory, reals, capacity + 2)
    if (associated(memory%store)) set%weights(0:) => reals
    call take(memory, reals, capacity + 2)
    if (associated(memory%store)) set%target(0:) => reals
    call take(memory, set%reach, capacity + 1)
    call take(memory, set%u, n)
    call take(memory, set%v, n)
    call take(memory, set%multipliers, constraints)
    call take(memory, set%shortlist, constraints)
    call take(memory, set%standing, constraints)
    call attach_qr(set%qr, memory, n, capacity)
  end subroutine attach_active_set

  subroutine clear_set(set)
    type(active_set), intent(inout) :: set

    set%state = set_state()
    set%members(0) = 0
    set%weights(0) = 1
    set%multipliers = 0
    set%u = 0
  end subroutine clear_set

  !> Factor afresh, with the heaviest cut as the reference. Dependent members are left out.
  subroutine refactor(set, problem)
    type(active_set), intent(inout) :: set
    type(proximal_problem), intent(in) :: problem
    real(wp) :: length
    integer :: j, count, heaviest

    count = set%state%size
    heaviest = maxloc(set%weights(:count), 1, is_cut(problem, set%members(:count))) - 1
    if (heaviest > 0) then
      set%members([0, heaviest]) = set%members([heaviest, 0])
      set%weights([0, heaviest]) = set%weights([heaviest, 0])
    end if
    set%state%size = 0
    do j = 1, count
      call load_column(set, problem, set%members(j), length)
      if (set%qr%h(set%state%size + 1) > 0) call admit(set, (set%members(j)), (set%weights(j)))
    end do
    set%state%is_factored = .true.
  end subroutine refactor

  !> Compute `reach` and u from the factorisation.
  subroutine place(set, problem)
    type(active_set), intent(inout) :: set
    type(proximal_problem), intent(in) :: problem
    integer :: j, k

    k = set%state%size
    set%u = 0
    call add_vector(problem, set%members(0), -1.0_wp, set%u)
    set%state%reference_length = norm(set%u)
    do j = 1, k
      set%reach(j) = column_slack(set, problem, set%members(j))
    end do
    call solve_r_transposed(set%qr, set%reach(:k))
    call copy(set%u, set%qr%original)
    call replace_coordinates(set%qr%q(:, :k), set%qr%original, set%reach, set%u)
  end subroutine place

  !> The right-hand side that goes with a side's column.
  pure real(wp) function column_slack(set, problem, side)
    type(active_set), intent(in) :: set
    type(proximal_problem), intent(in) :: problem
    integer, intent(in) :: side

    column_slack = slack_of(problem, side)
    if (is_cut(problem, side)) column_slack = column_slack - problem%above(set%members(0))
  end function column_slack

  !> Orthogonalise a side's column against the members'.
  subroutine load_column(set, problem, side, length)
    type(active_set), intent(inout) :: set
    type(proximal_problem), intent(in) :: problem
    integer, intent(in) :: side
    real(wp), intent(out) :: length

    associate (column => set%qr%q(:, set%state%size + 1))
      column = 0
      call add_vector(problem, side, 1.0_wp, column)
      if (is_cut(problem, side)) call add_vector(problem, set%members(0), -1.0_wp, column)
    end associate
    call orthogonalise(set%qr, set%state%size, length)
  end subroutine load_column

  !> Make the loaded column a member. The step does not move.
  subroutine admit(set, side, weight)
    type(active_set), intent(inout) :: set
    integer, intent(in) :: side
    real(wp), intent(in) :: weight

    call append(set%qr, set%state%size)
    set%state%size = set%state%size + 1
    set%members(set%state%size) = side
    set%weights(set%state%size) = weight
    set%reach(set%state%size) = 0
  end subroutine admit

  pure logical function has_other_cuts(set, problem)
    type(active_set), intent(in) :: set
    type(proximal_problem), intent(in) :: problem

    has_other_cuts = any(is_cut(problem, set%members(1:set%state%size)))
  end function has_other_cuts

  !> Remove a member, and move the step to suit those that remain.
  subroutine drop(set, problem, member)
    type(active_set), intent(inout) :: set
    type(proximal_problem), intent(in) :: problem
    integer, intent(in) :: member
    integer :: j, k, position

    k = set%state%size
    position = member
    if (member == 0) then
      position = findloc(is_cut(problem, set%members(1:k)), .true., 1)
      set%members(0) = 0
      if (position == 0) return
      set%members(0) = set%members(position)
      set%weights(0) = set%weights(position)
      if (set%state%is_factored) call rebase(set, problem, position)
    end if
    if (set%state%is_factored) then
      call delete(set%qr, k, position, set%reach)
      call add_multiple(-set%reach(k), set%qr%q(:, k), set%u)
    end if
    do j = position, k - 1
      set%members(j) = set%members(j + 1)
      set%weights(j) = set%weights(j + 1)
    end do
    set%state%size = k - 1
  end subroutine drop

  !> Take differences to the cut at `position`. It is the first, so R stays triangular.
  subroutine rebase(set, problem, position)
    type(active_set), intent(inout) :: set
    type(proximal_problem), intent(in) :: problem
    integer, intent(in) :: position
    integer :: i, j

    do i = 1, position
      associate (row => set%qr%rows(:, i))
        set%reach(i) = set%reach(i) + row(position)
        do j = position + 1, set%state%size
          if (is_cut(problem, set%members(j))) row(j) = row(j) - row(position)
        end do
      end associate
    end do
  end subroutine rebase

  !> Forget a cut whose slot is about to be used again.
  subroutine dismiss(set, problem, slot)
    type(active_set), intent(inout) :: set
    type(proximal_problem), intent(in) :: problem
    integer, intent(in) :: slot
    integer :: member

    set%multipliers(slot) = 0
    member = findloc(set%members(:set%state%size), slot, 1) - 1
    if (member >= 0) call drop(set, problem, member)
  end subroutine dismiss

  !> Follow the change z <- (I + c s') z of every vector.
  subroutine shear_set(set, s, c)
    type(active_set), intent(inout) :: set
    real(wp), intent(in), contiguous :: s(:), c(:)

    if (set%state%is_factored .and. set%state%size > 0) call shear_qr(set%qr, set%state%size, s, c)
  end subroutine shear_set

  !> Follow the change z <- gain z.
  subroutine scale_set(set, gain)
    type(active_set), intent(inout) :: set
    real(wp), intent(in) :: gain

    if (set%state%is_factored .and. gain /= 1) call scale_qr(set%qr, set%state%size, gain)
  end subroutine scale_set

end module nsb_active_set
