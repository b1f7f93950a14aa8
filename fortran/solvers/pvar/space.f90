!> The directions that PVAR's working set leaves free, and its inverse Hessian H on them.
!>
!> With linear rows the basis Z is the working set's. With bounds alone it is the unit vectors of
!> the free variables, in order, and is never formed.
module nsb_pvar_space
  use nsb_arena, only: arena, take
  use nsb_numbers, only: wp
  use nsb_packed, only: add_outer, delete_index, insert_unit_index, packed_index, packed_size, &
                        rotate_symmetric, set_identity
  use nsb_region, only: is_equality, neither_side, polyhedron, side_reached
  use nsb_vectors, only: copy
  use nsb_working_set, only: attach_working_set, expand, find_weakest, hold, reduce, release, &
                             working_set
  implicit none(type, external)
  private
  public :: free_space, attach_space, open_space, dimension_of, to_reduced, to_full
  public :: estimate_multipliers, release_limit, hold_limits

  type :: free_space
    integer :: n = 0
    type(polyhedron) :: region
    type(working_set) :: set
    real(wp), pointer, contiguous :: h(:) => null(), column(:) => null()
  end type free_space

contains

  subroutine attach_space(space, memory, n, region)
    type(free_space), intent(out) :: space
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n
    type(polyhedron), intent(in) :: region

    space%n = n
    space%region = region
    call attach_working_set(space%set, memory, merge(n, 0, region%rows > 0), region%limits)
    call take(memory, space%column, n)
    call take(memory, space%h, packed_size(n))
  end subroutine attach_space

  !> Begin at the feasible start x, with H = I.
  subroutine open_space(space, x)
    type(free_space), intent(inout) :: space
    real(wp), intent(in), contiguous :: x(:)
    integer :: k

    if (space%region%rows == 0) then
      do k = 1, space%region%limits
        space%set%sides(k) = side_reached(space%region, k, x)
      end do
      space%set%tally%held = count(space%set%sides /= neither_side)
    end if
    call set_identity(space%h, dimension_of(space))
  end subroutine open_space

  pure integer function dimension_of(space)
    type(free_space), intent(in) :: space

    dimension_of = space%n - space%set%tally%held
  end function dimension_of

  !> reduced = Z' v.
  pure subroutine to_reduced(space, v, reduced)
    type(free_space), intent(in) :: space
    real(wp), intent(in), contiguous :: v(:)
    real(wp), intent(out), contiguous :: reduced(:)

    if (space%region%rows > 0) then
      call reduce(space%set, v, reduced)
    else if (space%set%tally%held > 0) then
      reduced(:dimension_of(space)) = pack(v, space%set%sides == neither_side)
    else
      call copy(v, reduced)
    end if
  end subroutine to_reduced

  !> v = Z reduced.
  pure subroutine to_full(space, reduced, v)
    type(free_space), intent(in) :: space
    real(wp), intent(in), contiguous :: reduced(:)
    real(wp), intent(out), contiguous :: v(:)

    if (space%region%rows > 0) then
      call expand(space%set, reduced, v)
    else if (space%set%tally%held > 0) then
      v = unpack(reduced, space%set%sides == neither_side, 0.0_wp)
    else
      call copy(reduced, v)
    end if
  end subroutine to_full

  !> Least-squares multipliers for g, and the held limit whose multiplier is most wrong in sign.
  subroutine estimate_multipliers(space, g, multipliers, weakest, excess)
    type(free_space), intent(inout) :: space
    real(wp), intent(in), contiguous :: g(:)
    real(wp), intent(out) :: multipliers(:), excess
    integer, intent(out) :: weakest  !! zero if there is none
    integer :: k, position

    multipliers = 0
    weakest = 0
    excess = 0
    associate (set => space%set, held => space%set%tally%held)
      if (space%region%rows > 0) then
        call find_weakest(set, space%region, g, position, excess)
        multipliers(set%members(:held)) = -set%multipliers(:held)
        if (position > 0) weakest = set%members(position)
        return
      end if
      do k = 1, space%region%limits
        if (set%sides(k) == neither_side) cycle
        multipliers(k) = -g(k)
        if (is_equality(space%region, k) .or. set%sides(k)*g(k) <= excess) cycle
        weakest = k
        excess = set%sides(k)*g(k)
      end do
    end associate
  end subroutine estimate_multipliers

  !> Let go of limit k. H gains a row and column of the identity.
  subroutine release_limit(space, k)
    type(free_space), intent(inout) :: space
    integer, intent(in) :: k
    integer :: m

    m = dimension_of(space)
    associate (set => space%set)
      if (space%region%rows > 0) then
        call release(set, findloc(set%members(:set%tally%held), k, 1))
        call insert_unit_index(space%h, m, m + 1)
      else
        set%sides(k) = neither_side
        set%tally%held = set%tally%held - 1
        call insert_unit_index(space%h, m, count(set%sides(:k) == neither_side))
      end if
    end associate
  end subroutine release_limit

  !> Hold every limit that x has reached: the bounds, then the rows.
  subroutine hold_limits(space, x, changed)
    type(free_space), intent(inout) :: space
    real(wp), intent(in), contiguous :: x(:)
    logical, intent(out) :: changed  !! some limit was held or set aside
    integer :: turn, k, side

    changed = .false.
    do turn = 0, space%region%limits - 1
      k = mod(space%region%rows + turn, space%region%limits) + 1
      if (space%set%sides(k) /= neither_side .or. space%set%set_aside(k)) cycle
      side = side_reached(space%region, k, x)
      if (side == neither_side) cycle
      call hold_limit(space, k, side)
      changed = .true.
    end do
  end subroutine hold_limits

  subroutine hold_limit(space, k, side)
    type(free_space), intent(inout) :: space
    integer, intent(in) :: k, side
    integer :: i, m

    m = dimension_of(space)
    associate (set => space%set)
      if (space%region%rows > 0) then
        call hold(set, space%region, k, side)
        if (set%set_aside(k)) return
        do i = 1, m - 1
          if (set%sines(i) /= 0) call rotate_symmetric(space%h, m, i, set%cosines(i), set%sines(i))
        end do
        call eliminate(space, m, m, -1.0_wp)
      else
        ! The Schur complement has a minus here. The published runs have a plus, which also keeps
        ! H positive definite, and the row for MAD8 depends on it.
        call eliminate(space, m, count(set%sides(:k) == neither_side), 1.0_wp)
        set%sides(k) = side
        set%tally%held = set%tally%held + 1
      end if
    end associate
  end subroutine hold_limit

  !> With c column k of H, which has order m: H += sense c c'/c(k), and index k is deleted.
  subroutine eliminate(space, m, k, sense)
    type(free_space), intent(inout) :: space
    integer, intent(in) :: m, k
    real(wp), intent(in) :: sense
    integer :: i

    do i = 1, m
      space%column(i) = space%h(packed_index(i, k))
    end do
    if (space%column(k) /= 0) call add_outer(space%h, sense/space%column(k), space%column(:m))
    call delete_index(space%h, m, k)
  end subroutine eliminate

end module nsb_pvar_space
